"""The local search that follows the evolution."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeResult, minimize

from ray_de.core import checks
from ray_de.core.warning import warn
from ray_de.scipy_api.arguments import Domain
from ray_de.scipy_api.constraints import Constraints, largest


def polish_result(
    result: OptimizeResult,
    polish: Any,
    func: Callable[..., float],
    domain: Domain,
    constraints: Constraints,
) -> None:
    """Search on from a result's point with its integers fixed, and take a better point into it.

    Args:
        polish: The user's search, or any other value for SciPy's ``minimize``.
    """
    low = np.where(domain.is_integer, result.x, domain.low)
    high = np.where(domain.is_integer, result.x, domain.high)
    if (low == high).all():
        return
    if largest(constraints.violations(result.x)):
        warn("No point was feasible, so the polish starts from the one with the least violation.")
    elif result.fun == np.inf:  # there is no slope to follow
        return
    if not callable(polish):
        polish = partial(minimize, method="trust-constr" if constraints else "L-BFGS-B")
    polished = polish(
        func, result.x.copy(), bounds=Bounds(low, high), constraints=constraints.for_polish()
    )
    if not isinstance(polished, OptimizeResult):
        raise ValueError(
            "The result from a user defined polishing function must be an OptimizeResult, "
            f"not {checks.describe(polished)}"
        )
    result.nfev += polished.get("nfev", 0)
    is_inside = ((low <= polished.x) & (polished.x <= high)).all()
    if polished.success and polished.fun < result.fun and is_inside:
        result.x = result.population[0] = polished.x
        result.fun = result.population_energies[0] = polished.fun
        result.jac = polished.get("jac")
