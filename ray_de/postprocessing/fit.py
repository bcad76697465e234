"""How well a model fits its data, and the standard errors of its parameters where they are valid.

The covariance is σ²(JᵀJ)⁻¹, as in Bates and Watts (1988), "Nonlinear Regression Analysis and Its
Applications". Steps are in positions, which are shares of the ranges on the variables' own scales.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ray_de.core.arrays import Bools, Floats
from ray_de.postprocessing.designs import Axis, Formulation, axes_of
from ray_de.postprocessing.linearisation import (
    MAX_DISTANCE,
    MAX_VARIABLES,
    Linearisation,
    Location,
    continuous_columns,
    degrees_of_freedom,
)
from ray_de.space import Point, Space
from ray_de.variables import size_of

MAX_OFFSET = 0.1  # in standard errors, from the best point to the linear model's minimum
# The relative error of J along the step that sets a standard error. Most of it is at right angles
# to the residuals' change, and moves the standard error by only half its square.
MAX_ERROR = 0.1
NEGLIGIBLE = 1e-10  # a share of JᵀJ, which counts as 0 unless it stands well above its error
RESOLUTION = 1e-10  # in ranges; errors that are all below it come from the search and rounding
INVOLVED = 1e-3  # the share of a direction from which a variable has a part in it
MIN_AUTOCORRELATION = 0.2  # less changes no error by much, however significant it is


class Fit(NamedTuple):
    """The residuals at the best point, and what they say of the variables.

    Attributes:
        sigma: The residual standard deviation, or None without any degree of freedom.
        stderr: By the name of its axis, for each variable that has a valid one, in its own units.
        intervals: The 95% intervals of the same variables, symmetric on their own scales.
        correlations: Of each pair of those, the strongest first.
        withheld: For each other variable, a few words on why it has none.
        caveats: Sentences on why there are none at all, or on what makes them doubtful.
    """

    residuals: Floats
    rms: float
    sigma: float | None
    stderr: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    correlations: list[tuple[str, str, float]]
    withheld: dict[str, str]
    caveats: list[str]


class _Invalid(Exception):
    """No variable has a standard error. It says why in a few words, and in a sentence."""

    def __init__(self, reason: str, sentence: str) -> None:
        self.reason = reason
        self.sentence = sentence


def fit_of(
    x: Point,
    residuals: Floats,
    is_feasible: bool,
    linearisation: Linearisation | None,
    formulation: Formulation,
) -> Fit:
    """The fit at a run's best point."""
    space = formulation.space
    axes = axes_of(space)
    continuous = [axes[j] for j in continuous_columns(space)]
    coordinates = np.array(space.encode_one(x))
    best = Location.of(coordinates, residuals, space)
    freedom = degrees_of_freedom(residuals, space)
    fit = Fit(
        residuals=residuals,
        rms=math.sqrt(np.square(residuals).mean()),
        sigma=best.sigma if freedom > 0 else None,
        stderr={},
        intervals={},
        correlations=[],
        withheld={axis.name: "discrete" if axis.is_free else "fixed" for axis in axes},
        caveats=[],
    )
    try:
        _check_problem(formulation, len(continuous), freedom, is_feasible)
        covariance, reasons = _covariance(_moved_to(best, linearisation), best, space.confined)
    except _Invalid as invalid:
        fit.withheld.update({axis.name: invalid.reason for axis in continuous})
        fit.caveats.append(invalid.sentence)
    else:
        fit.withheld.update({continuous[j].name: reason for j, reason in reasons.items()})
        valid = [j for j in range(len(continuous)) if j not in reasons]
        values = coordinates[continuous_columns(space)[valid]]
        valid_axes = [continuous[j] for j in valid]
        _add_errors(fit, valid_axes, values, covariance[np.ix_(valid, valid)], freedom)
        fit.caveats.extend(_caveats_of_errors(fit, axes, space.confined))
    fit.caveats.extend(_caveats_of_residuals(residuals))
    return fit


def shaped_like_a_point(stderr: dict[str, float], space: Space) -> Any:
    """An array, or for a named space a dict, with NaN for the variables that have none."""
    flat = np.array([stderr.get(axis.name, math.nan) for axis in axes_of(space)])
    if space.names is None:
        return flat
    sizes = list(map(size_of, space.declared))
    parts = np.split(flat, np.cumsum([size or 1 for size in sizes]))
    return {
        name: part if size else part.item() for name, size, part in zip(space.names, sizes, parts)
    }


def _check_problem(formulation: Formulation, n: int, freedom: int, is_feasible: bool) -> None:
    if formulation.maximize:
        raise _Invalid("maximised", "The worst fit, which this run sought, has no standard errors.")
    if formulation.noisy:
        raise _Invalid("noisy", "Standard errors need slopes, which noisy residuals do not give.")
    if freedom <= 0:
        raise _Invalid("too few residuals", "Standard errors need more residuals than variables.")
    if not 0 < n <= MAX_VARIABLES:
        raise _Invalid(
            "too many variables", f"Standard errors need 1 to {MAX_VARIABLES} continuous variables."
        )
    if not is_feasible:
        raise _Invalid("infeasible", "The best point is infeasible, so it has no standard errors.")


def _moved_to(best: Location, model: Linearisation | None) -> Linearisation:
    """The same linear models, about the best point."""
    if model is None or model.distance(best) > MAX_DISTANCE:
        raise _inaccurate()
    step = best.position - model.position
    return model._replace(
        position=best.position,
        gradient=model.gradient + model.gram @ step,
        constraints=model.constraints + model.normals @ step,
    )


def _inaccurate() -> _Invalid:
    return _Invalid(
        "slopes not known well enough",
        "There are no standard errors, since the evaluations around the best point do not give "
        "the residuals' slopes accurately. The search may not have converged, or the residuals "
        "may be rough.",
    )


def _covariance(
    model: Linearisation, best: Location, is_confined: bool
) -> tuple[Floats, dict[int, str]]:
    """That of the continuous variables' positions, and by index why it is not valid for some."""
    at_bound = _is_at_bound(model, best) & is_confined
    steps, is_undetermined = _unit_steps(model, ~at_bound)
    is_active = _is_active(model, steps, best.sigma)
    normals = model.normals[is_active]
    tangents = steps @ _null_space(normals @ steps)
    inverse = tangents @ tangents.T
    covariance = best.sigma**2 * inverse

    # Column j of the inverse is the step that changes variable j most, for its cost.
    if (_squared_errors(model, inverse) > MAX_ERROR**2 * inverse.diagonal()).any():
        raise _inaccurate()
    if best.sigma == 0 or 0 < covariance.max() < RESOLUTION**2:
        raise _Invalid(
            "exact fit", "The model fits exactly, so there is no scatter to give standard errors."
        )
    is_leaving = at_bound & _is_resolved(model) & (model.gradient * (best.position - 0.5) > 0)
    if _offset(model, ~at_bound | is_leaving, normals) > MAX_OFFSET * best.sigma:
        raise _Invalid(
            "not converged",
            "There are no standard errors, since the best point is not a minimum: the residuals' "
            "slopes still point to a better fit. A larger budget may reach it.",
        )

    is_lower = best.position < 0.5
    masks = {  # a later one takes precedence
        "not determined by the data": is_undetermined | (covariance.diagonal() > 1),
        "held by a constraint": _is_in(normals * np.linalg.norm(steps, axis=1)),
        "at its lower bound": at_bound & is_lower,
        "at its upper bound": at_bound & ~is_lower,
    }
    return covariance, {int(j): text for text, mask in masks.items() for j in np.flatnonzero(mask)}


def _squared_errors(model: Linearisation, steps: Floats) -> Floats:
    """Those of the residuals' changes, for the step in each column."""
    squares: Floats = (steps * (model.error @ steps)).sum(axis=0)
    return squares


def _is_at_bound(model: Linearisation, best: Location) -> Bools:
    """A population never quite gets there, so it is enough that the gap makes no difference."""
    gaps = np.minimum(best.position, 1 - best.position)
    effects = gaps * np.sqrt(model.gram.diagonal())
    is_at_bound: Bools = (gaps < 1e-4) & (effects <= MAX_OFFSET * best.sigma)
    return is_at_bound


def _is_resolved(model: Linearisation) -> Bools:
    """Whether each variable's effect stands well above its error."""
    is_resolved: Bools = model.error.diagonal() < MAX_ERROR**2 * model.gram.diagonal()
    return is_resolved


def _unit_steps(model: Linearisation, is_free: Bools) -> tuple[Floats, Bools]:
    """Steps of the free variables that change the residuals by orthonormal vectors.

    Returns:
        The steps as columns S, so that SSᵀ inverts JᵀJ; and which variables have a part in the
        remaining steps, which change nothing.
    """
    effects = model.gram.diagonal()
    is_slight = effects + model.error.diagonal() <= NEGLIGIBLE * effects.max()
    is_idle = (effects == 0) | (is_slight & ~_is_resolved(model))
    columns = np.flatnonzero(is_free & ~is_idle)
    scale = np.sqrt(effects[columns])
    squares, vectors = np.linalg.eigh(model.gram[np.ix_(columns, columns)] / np.outer(scale, scale))
    steps = np.zeros((len(effects), len(columns)))
    steps[columns] = vectors / scale[:, None]
    is_null = squares <= np.clip(_squared_errors(model, steps) / MAX_ERROR**2, 1e-14, NEGLIGIBLE)
    is_undetermined = is_free.copy()
    is_undetermined[columns] = _is_in(vectors.T[is_null])
    return steps[:, ~is_null] / np.sqrt(squares[~is_null]), is_undetermined


def _is_active(model: Linearisation, steps: Floats, sigma: float) -> Bools:
    """Whether each constraint is within a small share of a standard error of its limit."""
    stderr = sigma * np.linalg.norm(model.normals @ steps, axis=1)
    is_active: Bools = (-model.constraints <= MAX_OFFSET * stderr) & (stderr > 0)
    return is_active


def _is_in(directions: Floats) -> Bools:
    """Whether each variable has a part in any of some rows."""
    is_in: Bools = abs(directions) > INVOLVED * np.linalg.norm(directions, axis=1, keepdims=True)
    return np.asarray(is_in.any(axis=0))


def _null_space(rows: Floats) -> Floats:
    from scipy.linalg import null_space

    basis: Floats = null_space(rows / np.linalg.norm(rows, axis=1, keepdims=True), INVOLVED)
    return basis


def _offset(model: Linearisation, is_free: Bools, normals: Floats) -> float:
    """By how much the residuals change on the way to the linear model's minimum."""
    from scipy.optimize import nnls

    steps, _ = _unit_steps(model, is_free)
    descent = -model.gradient @ steps
    if not len(normals):
        return float(np.linalg.norm(descent))
    return float(nnls((normals @ steps).T, descent)[1])  # what the constraints do not balance


def _add_errors(
    fit: Fit, axes: list[Axis], coordinates: Floats, covariance: Floats, freedom: int
) -> None:
    """Enter the variables that have valid errors, given the covariance of their positions."""
    from scipy.special import stdtrit

    t = float(stdtrit(freedom, 0.975))
    deviations = np.sqrt(covariance.diagonal())
    for axis, coordinate, deviation in zip(axes, coordinates, deviations):
        low, high = axis.variable.interval
        stderr = float(deviation * (high - low))
        ends = coordinate + np.array([-t, t]) * stderr
        if axis.is_log:
            stderr *= math.exp(coordinate)
            with np.errstate(over="ignore"):
                ends = np.exp(ends)
        del fit.withheld[axis.name]
        fit.stderr[axis.name] = stderr
        fit.intervals[axis.name] = (ends.item(0), ends.item(1))
    correlations = (covariance / np.outer(deviations, deviations)).clip(-1, 1)
    for i, j in itertools.combinations(range(len(axes)), 2):
        fit.correlations.append((axes[i].name, axes[j].name, correlations.item(i, j)))
    fit.correlations.sort(key=lambda pair: -abs(pair[2]))


def _caveats_of_errors(fit: Fit, axes: list[Axis], is_confined: bool) -> list[str]:
    if not fit.stderr:
        return ["No variable has a standard error, each for the reason that is given with it."]
    caveats = []
    if others := [axis.name for axis in axes if axis.is_free and axis.name in fit.withheld]:
        caveats.append(
            f"The standard errors may leave out the uncertainty of {', '.join(others)}, and so "
            "be too small."
        )
    beyond = [
        axis.name
        for axis in axes
        if (ends := fit.intervals.get(axis.name))
        and (ends[0] < axis.bounds[0] or ends[1] > axis.bounds[1])
    ]
    if beyond and is_confined:
        caveats.append(
            f"The intervals take no account of the bounds, and pass those of {', '.join(beyond)}."
        )
    return caveats


def _caveats_of_residuals(residuals: Floats) -> list[str]:
    """One if their lag-1 autocorrelation is large, and significant at about the 1% level."""
    squares = float(residuals @ residuals)
    autocorrelation = float(residuals[1:] @ residuals[:-1]) / squares if squares else 0.0
    if abs(autocorrelation) <= max(2.6 / math.sqrt(len(residuals)), MIN_AUTOCORRELATION):
        return []
    return [
        f"The residuals are not independent: each has a correlation of {autocorrelation:.2f} with "
        "the next. The model may miss a pattern in the data, and standard errors assume that "
        "there is none."
    ]
