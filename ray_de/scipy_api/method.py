"""``scipy_method``, a custom method for SciPy's ``minimize``."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ray_de.core import checks
from ray_de.core.warning import warn
from ray_de.scipy_api.arguments import Domain
from ray_de.scipy_api.evolution import differential_evolution
from ray_de.scipy_api.monitor import of_result

OPTIONS = tuple(inspect.signature(differential_evolution).parameters)[1:]


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    bounds: Any = None,
    callback: Callable[..., Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """``differential_evolution`` as a ``method`` of ``scipy.optimize.minimize``.

    >>> from scipy.optimize import minimize, rosen
    >>> found = minimize(rosen, [0, 0], method=scipy_method, bounds=[(-2, 2)] * 2)
    >>> found.x.round(3).tolist()
    [1.0, 1.0]

    Args:
        fun: The objective, called as ``fun(x, *args)``.
        x0: A member of the first population. It is moved inside the bounds.
        args: Further arguments of ``fun``.
        bounds: They are required, and must be finite. One pair stands for every variable.
        callback: Called after each generation as ``callback(intermediate_result)`` if its
            parameter has that name, and else as ``callback(x)``. It stops the evolution by raising
            ``StopIteration``.
        **options: The ``constraints``, which may be dicts, and any other arguments of
            ``differential_evolution``. There is a warning of those that it lacks, such as ``jac``.

    Returns:
        The result of ``differential_evolution``.
    """
    if bounds is None:
        raise ValueError("scipy_method searches a box, so it needs finite bounds")
    for name, value in options.items():
        if name not in OPTIONS and value is not None:
            is_derivative = name in ("jac", "hess", "hessp")
            hint = (
                "" if is_derivative else f": {checks.unknown_name_message('option', name, OPTIONS)}"
            )
            warn(f"scipy_method does not use {name}{hint}")
    box = Domain.parse(bounds, integrality=False)
    if len(box.low) not in (1, np.size(x0)):
        raise ValueError(f"x0 has {np.size(x0)} variables, and bounds has {len(box.low)}")
    x0 = np.clip(x0, box.low, box.high)
    return differential_evolution(
        fun,
        np.broadcast_to(np.column_stack([box.low, box.high]), (len(x0), 2)),
        args,
        x0=x0,
        callback=callback and _without_return_value(callback),
        **{name: value for name, value in options.items() if name in OPTIONS},
    )


def _without_return_value(callback: Callable[..., Any]) -> Callable[[OptimizeResult], None]:
    call = of_result(callback, lambda result: (result.x,))

    def call_back(intermediate_result: OptimizeResult) -> None:
        call(intermediate_result)

    return call_back
