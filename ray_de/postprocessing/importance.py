"""Which variables matter: total Sobol indices of a model that predicts held-out evaluations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ray_de.core.arrays import Bools, Floats, Ints
from ray_de.postprocessing.designs import Axis, Designs
from ray_de.postprocessing.gaussian_process import Basis, Posterior, fit_kernel

MAX_VARIABLES = 120
MANY_VARIABLES = 20  # above which some precision is given up for time
MAX_CHOICES = 200  # of all variables together
MAX_CANDIDATES = 4000  # the evaluations among which the model's points are chosen
POINTS = 160  # the most that a model gets, unless there are many variables
MIN_SPACING = 0.03  # between the model's points, in the unit cube
GROUP_RADIUS = 0.09  # the root mean square, over the variables, of a distance within a group
MIN_GROUPS = 15
MIN_SPAN = 0.5  # the part of each variable's range that the points must span
FOLDS = 5
MIN_R2 = 0.6
MIN_LOG_R2 = 0.8  # of the logarithms, where a few extreme values spoil the R² of the values
GOOD_R2 = 0.999  # with which no other model is tried
MAX_NEGLIGIBLE = 0.05  # a larger share may be unsure, but is not small
MIN_SHARE = 1e-6  # the model resolves none below this

Model = Callable[[Floats], Floats]
"""A function from the features of points to their predicted values."""


class Importance(NamedTuple):
    """How much of the objective's variation over the box each variable accounts for.

    Attributes:
        shares: The total Sobol indices by name, scaled to a sum of 1, the largest first. It is
            empty if there is no validated model.
        intervals: A rough range for each share.
        negligible: The variables whose share cannot be told from that of a dummy variable.
        r2: The part of the variance of held-out values that the model predicted, or None if no
            model was fitted.
        explanation: What was modelled, or why there are no shares and what would help.
    """

    shares: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    negligible: list[str]
    r2: float | None
    explanation: str


class _Sample(NamedTuple):
    """Points that are spread out, in groups of neighbours.

    Attributes:
        rows: Their rows among the designs.
        positions: Their positions on the free axes.
        groups: The number of each one's group.
    """

    rows: Ints
    positions: Floats
    groups: Ints

    @property
    def weights(self) -> Floats:
        """Weights with which each group counts once, so that a cluster does not dominate."""
        return 1 / np.bincount(self.groups)[self.groups]


class _Ensemble(NamedTuple):
    """A model for each fold of a cross-validation.

    Attributes:
        models: They predict the values, also if they were fitted to the logarithms.
        r2: The R² of their held-out predictions.
        log_r2: The same for the logarithms, or None if they were fitted to the values.
    """

    models: list[Model]
    r2: float
    log_r2: float | None


def importance(designs: Designs) -> Importance:
    """Estimate each variable's share of the variation, or explain why that cannot be done."""
    axes = [axis for axis in designs.axes if axis.is_free]
    if reason := _unsuitable_space(axes):
        return Importance({}, {}, [], None, reason)
    sample = _spread_sample(designs, np.isfinite(designs.values))
    values = designs.values[sample.rows]
    if reason := _unsuitable_sample(axes, sample, values):
        return Importance({}, {}, [], None, reason)

    basis = Basis([*map(_count_choices, axes), 0])  # the last variable is the dummy
    ensemble = _best_ensemble(basis, sample, values)
    r2 = _validated_r2(ensemble)
    if r2 is None:
        return Importance({}, {}, [], ensemble.r2, _explain_poor_model(len(values), ensemble.r2))

    region = _region_with_values(designs, basis)
    totals = _total_effects(ensemble.models, axes, basis, region)
    if not totals[:, :-1].any(axis=1).all():
        reason = "Too little of the ranges gives a value. Narrower ranges would help."
        return Importance({}, {}, [], r2, reason)
    shares, intervals, negligible = _summarise(designs.axes, totals, 1 - max(ensemble.r2, 0))
    if next(iter(shares)) in negligible:
        reason = "No variable has a clearly larger effect than a dummy. More evaluations may help."
        return Importance({}, {}, [], r2, reason)
    explanation = _explain_shares(len(values), ensemble, region is not None)
    return Importance(shares, intervals, negligible, r2, explanation)


def _count_choices(axis: Axis) -> int:
    return int(axis.bounds[1]) + 1 if axis.is_choice else 0


def _unsuitable_space(axes: list[Axis]) -> str | None:
    """Why the free axes allow no model, if they do not."""
    if not axes:
        return "Every variable is fixed, so none has a share of the variation."
    if len(axes) > MAX_VARIABLES:
        return (
            f"Importance is estimated for at most {MAX_VARIABLES} variables, "
            f"and this problem has {len(axes):,}."
        )
    if (choices := sum(map(_count_choices, axes))) > MAX_CHOICES:
        return (
            f"Importance is estimated for at most {MAX_CHOICES} choices in all, "
            f"and this problem has {choices:,}."
        )
    return None


def _unsuitable_sample(axes: list[Axis], sample: _Sample, values: Floats) -> str | None:
    """Why the points allow no model of the box, if they do not."""
    groups = len(np.unique(sample.groups))
    if groups < MIN_GROUPS:
        return (
            f"Checking a model takes values from at least {MIN_GROUPS} well-separated points, and "
            f"this run has {groups}. More evaluations would help, if the space has more points."
        )
    if values.min() == values.max():
        return f"All {len(values)} points that were compared have the same value."
    for axis, positions in zip(axes, sample.positions.T):
        tried = len(np.unique(positions))
        span = tried / _count_choices(axis) if axis.is_choice else np.ptp(positions)
        if span < MIN_SPAN:
            return (
                f"The evaluations with a value cover only {span:.0%} of the range of {axis.name}, "
                "so its effect is unknown. Evaluations over the whole range, or a narrower range, "
                "would help."
            )
    return None


def _spread_sample(designs: Designs, eligible: Bools) -> _Sample:
    """Choose among the eligible rows, each time the one that is farthest from those chosen."""
    is_free = np.array([axis.is_free for axis in designs.axes])
    dim = int(is_free.sum())
    rows = _candidates(np.flatnonzero(eligible))
    positions = designs.positions(rows)[:, is_free]
    is_inside = (np.abs(positions - 0.5) <= 0.5 + 1e-9).all(axis=1)
    rows = rows[is_inside]
    positions = positions[is_inside]

    radius = GROUP_RADIUS * np.sqrt(dim) if dim > 1 else MIN_SPACING  # a line holds few groups
    chosen: list[int] = []
    gaps = np.full(len(rows), np.inf)  # the distance to the nearest chosen point
    groups = np.zeros(len(rows), np.int64)
    while len(chosen) < max(POINTS, 3 * dim) and gaps.max(initial=0) > MIN_SPACING:
        farthest = int(gaps.argmax())
        distances = np.linalg.norm(positions - positions[farthest], axis=1)
        if gaps[farthest] > radius:
            groups[distances < gaps] = len(chosen)
        gaps = np.minimum(gaps, distances)
        chosen.append(farthest)
    return _Sample(rows[chosen], positions[chosen], groups[chosen])


def _candidates(rows: Ints) -> Ints:
    """Thin the rows of a long run. The early ones are kept most, since they are the most spread."""
    if len(rows) <= MAX_CANDIDATES:
        return rows
    early = np.geomspace(1, len(rows), MAX_CANDIDATES // 2) - 1
    even = np.linspace(0, len(rows) - 1, MAX_CANDIDATES // 2)
    kept: Ints = np.unique(np.r_[early, even].round().astype(np.int64))
    return rows[kept]


def _best_ensemble(basis: Basis, sample: _Sample, values: Floats) -> _Ensemble:
    """Model the values directly or through their logarithm, whichever predicts them better."""
    values = values / np.abs(values).max()  # so that no square overflows
    direct = _cross_validate(basis, sample, values)
    enough = GOOD_R2 if sample.positions.shape[1] <= MANY_VARIABLES else MIN_R2
    if direct.r2 >= enough:
        return direct
    has_high_tail = values.mean() >= np.median(values)
    heights = values - values.min() if has_high_tail else values.max() - values
    heights += 0.5 * np.median(heights[heights > 0])
    logarithmic = _cross_validate(basis, sample, heights, log=True)
    return direct if direct.r2 >= max(logarithmic.r2, MIN_R2) else logarithmic


def _validated_r2(ensemble: _Ensemble) -> float | None:
    """The R² by which an ensemble passes the validation, or None if it fails."""
    if ensemble.r2 >= MIN_R2:
        return ensemble.r2
    if ensemble.log_r2 is not None and ensemble.log_r2 >= MIN_LOG_R2:
        return ensemble.log_r2
    return None


def _cross_validate(basis: Basis, sample: _Sample, values: Floats, log: bool = False) -> _Ensemble:
    """Fit a kernel without each fold of the groups in turn, and predict that fold."""
    targets = np.log(values) if log else values
    standard = _standardised(targets)

    def to_values(predicted: Floats) -> Floats:
        predicted = targets.mean() + targets.std() * predicted
        # An error in a logarithm, far from the points, must not decide the variance.
        return np.exp(np.minimum(predicted, targets.max() + 2)) if log else predicted

    def as_model(posterior: Posterior) -> Model:
        return lambda features: to_values(posterior(features))

    models = []
    predicted = np.empty(len(values))
    for fold in range(FOLDS):
        features = _with_dummy(basis, sample.positions, seed=fold)
        held_out = sample.groups % FOLDS == fold
        training = features[~held_out], standard[~held_out]
        kernel = fit_kernel(basis, *training)
        predicted[held_out] = Posterior(kernel, *training)(features[held_out])
        models.append(as_model(Posterior(kernel, features, standard)))
    r2 = _r2(to_values(predicted), values, sample.weights)
    return _Ensemble(models, r2, _r2(predicted, standard, sample.weights) if log else None)


def _r2(predicted: Floats, actual: Floats, weights: Floats) -> float:
    error = np.average((predicted - actual) ** 2, weights=weights)
    return float(1 - error / np.cov(actual, aweights=weights, ddof=0))


def _standardised(values: Floats) -> Floats:
    # The rounding hides the last digits, in which the objective's scale and offset would show.
    standard: Floats = np.round((values - values.mean()) / values.std(), 5)
    return standard


def _with_dummy(basis: Basis, positions: Floats, seed: int) -> Floats:
    """The features of points, with a random last variable that has no effect."""
    # The key keeps the dummy apart from whatever a run or an objective drew with a small seed.
    rng = np.random.default_rng([*b"dummy", seed])
    return basis.features(np.column_stack([positions, rng.random(len(positions))]))


def _region_with_values(designs: Designs, basis: Basis) -> Model | None:
    """A model that is positive where evaluations give a value, or None if that is the whole box."""
    has_value = np.isfinite(designs.values)
    if has_value.all():
        return None
    sample = _spread_sample(designs, np.ones_like(has_value))
    labels = np.where(has_value[sample.rows], 1.0, -1.0)
    if labels.min() == labels.max():
        return None
    features = _with_dummy(basis, sample.positions, seed=0)
    return Posterior(fit_kernel(basis, features, labels), features, labels)


def _total_effects(
    models: list[Model], axes: list[Axis], basis: Basis, region: Model | None
) -> Floats:
    """Jansen's estimate: the mean squared change when one variable alone is drawn anew.

    Returns:
        A row for each model, and a column for each axis and the dummy.
    """
    dim = len(basis.choices)
    # Each variable's two draws form a Fibonacci lattice, which is far more exact than random ones.
    size, stride = (377, 233) if len(axes) <= MANY_VARIABLES else (55, 34)
    rng = np.random.default_rng(0)
    totals = np.empty((len(models), dim))
    for row, model in zip(totals, models):
        cells = np.column_stack([rng.permutation(size) for _ in range(dim)])
        first = basis.features(_box_positions(axes, (cells + 0.5) / size))
        second = basis.features(_box_positions(axes, (cells * stride % size + 0.5) / size))
        before = _predict_within(region, model, first)
        for variable in range(dim):
            redrawn = np.where(basis.owners == variable, second, first)
            changes = _predict_within(region, model, redrawn) - before
            row[variable] = np.nansum(changes**2) / max(np.isfinite(changes).sum(), 1)
    return totals


def _predict_within(region: Model | None, model: Model, features: Floats) -> Floats:
    """A model's predictions, with NaN outside the region."""
    predicted = model(features)
    return predicted if region is None else np.where(region(features) > 0, predicted, np.nan)


def _box_positions(axes: list[Axis], quantiles: Floats) -> Floats:
    """The positions at some quantiles of the distribution from which a search draws its start."""
    positions = quantiles.copy()
    for axis, column in zip(axes, positions.T):
        low, high = axis.variable.interval
        coordinates = low + column * (high - low)
        numbers = np.rint(coordinates) if axis.is_choice else axis.variable.decode(coordinates)
        column[:] = axis.positions(numbers)
    return positions


def _summarise(
    axes: list[Axis], totals: Floats, unexplained: float
) -> tuple[dict[str, float], dict[str, tuple[float, float]], list[str]]:
    """Turn the models' total effects into shares, intervals and the negligible variables."""
    by_model = totals / totals[:, :-1].sum(axis=1, keepdims=True)
    estimates = np.zeros((len(totals), len(axes)))
    estimates[:, [axis.is_free for axis in axes]] = by_model[:, :-1]
    shares = estimates.mean(axis=0)

    # A model lays some of what it cannot explain on variables that have no effect.
    floor = max(by_model[:, -1].max(), 0.05 * unexplained, MIN_SHARE)
    is_negligible = estimates.min(axis=0) <= floor
    is_negligible &= (shares <= MAX_NEGLIGIBLE) | (shares == shares.max())
    # The models share most of their points, so their spread alone is too narrow.
    common_error = 0.3 * np.sqrt(unexplained * shares * (1 - shares))
    margins = 2 * estimates.std(axis=0, ddof=1) + common_error + floor
    lows = np.maximum(shares - margins, 0).tolist()
    highs = np.minimum(shares + margins, 1).tolist()
    order = np.argsort(-shares, kind="stable")
    return (
        {axes[i].name: float(shares[i]) for i in order},
        {axes[i].name: (lows[i], highs[i]) for i in order},
        [axes[i].name for i in order if is_negligible[i]],
    )


def _explain_shares(points: int, ensemble: _Ensemble, has_region: bool) -> str:
    region = "the variables' whole ranges"
    if has_region:
        region = "the part of the ranges where evaluations are expected to give a value"
    model = f"a model of {points} well-spread evaluations"
    if ensemble.log_r2 is not None:
        model += " (fitted on a log scale and converted back)"
    opening = (
        f"The shares are of the variance of the objective's value over {region}, interactions "
        f"included. They come from {model}, which predicted"
    )
    if ensemble.log_r2 is None or ensemble.r2 >= MIN_R2:
        return (
            f"{opening} {_percent(ensemble.r2)} of the variance at points that it had not seen. "
            "It can miss an effect that shows only where the search hardly went."
        )
    return (
        f"{opening} {_percent(ensemble.log_r2)} of the variance on that scale at points that it "
        "had not seen. It missed the size of a few extreme values, so the shares are rough."
    )


def _explain_poor_model(points: int, r2: float) -> str:
    return (
        f"No shares are given, because a model of {points} well-spread evaluations "
        f"predicted {_percent(r2)} of the variance at points that it had not seen, and "
        f"{MIN_R2:.0%} is needed. The objective may be too noisy or too rugged for so few points. "
        "More evaluations, less noise or narrower ranges may help."
    )


def _percent(r2: float) -> str:
    """Round down, so that no model reads as perfect, or as good enough when it is not."""
    return f"{min(max(int(100 * r2), 0), 99)}%"
