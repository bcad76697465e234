"""Bound repair operators, which bring a coordinate that has left the box back into it."""

from dataclasses import dataclass
from typing import Protocol

from ray_de.core.arrays import Floats, Ints
from ray_de.core.box import Box
from ray_de.core.kernels import compilable, kernel
from ray_de.core.stream import Stream


class Repair(Protocol):
    """The operator that moves trials into the bounds."""

    def __call__(self, trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
        """Move the trials into the box, in place.

        This is called for each batch of trials, after crossover and before they are evaluated.

        Args:
            trials: The trials, of shape (n, D).
            x: The members of the population, of shape (NP, D). They must not be changed.
            targets: The row in ``x`` of each trial's target, of shape (n,).
            box: The bounds ``box.low`` and ``box.high``, each of shape (D,). They are infinite
                if the problem has none.
            rng: The island's random numbers.
        """


@kernel
def count_outside(trials: Floats, low: Floats, high: Floats) -> int:
    """Count the coordinates that are out of bounds, over all trials."""
    count = 0
    for i in range(len(trials)):
        for j in range(len(low)):
            count += (trials[i, j] < low[j]) | (trials[i, j] > high[j])
    return count


@kernel
def clip(trials: Floats, low: Floats, high: Floats) -> None:
    for i in range(len(trials)):
        for j in range(len(low)):
            trials[i, j] = min(max(trials[i, j], low[j]), high[j])


@kernel
def redraw(trials: Floats, low: Floats, high: Floats, uniform: Floats) -> None:
    """Redraw each coordinate that is out of bounds. ``uniform`` has one number for each."""
    used = 0
    for i in range(len(trials)):
        for j in range(len(low)):
            if trials[i, j] < low[j] or trials[i, j] > high[j]:
                trials[i, j] = min(low[j] + uniform[used] * (high[j] - low[j]), high[j])
                used += 1


@kernel
def _midpoint(trials: Floats, x: Floats, targets: Ints, low: Floats, high: Floats) -> None:
    for i, target in enumerate(targets):
        for j in range(len(low)):
            inside = min(max(trials[i, j], low[j]), high[j])
            halfway = (inside + x[target, j]) / 2
            trials[i, j] = inside if inside == trials[i, j] else halfway


@kernel
def _reflect(trials: Floats, low: Floats, high: Floats) -> None:
    for i in range(len(trials)):
        for j in range(len(low)):
            inside = min(max(trials[i, j], low[j]), high[j])
            trials[i, j] = min(max(2 * inside - trials[i, j], low[j]), high[j])


@kernel
def _bounce(trials: Floats, low: Floats, high: Floats, uniform: Floats) -> None:
    """Apply ``Bounce``. ``uniform`` has one number for each coordinate that is out of bounds."""
    used = 0
    for i in range(len(trials)):
        for j in range(len(low)):
            bound = min(max(trials[i, j], low[j]), high[j])
            if bound != trials[i, j]:
                mirrored = min(max(2 * bound - trials[i, j], low[j]), high[j])
                trials[i, j] = min(max(bound + uniform[used] * (mirrored - bound), low[j]), high[j])
                used += 1


@kernel
def bounce_back(
    trials: Floats, x: Floats, bases: Ints, low: Floats, high: Floats, uniform: Floats
) -> None:
    """Apply ``BounceBack``. ``uniform`` has a number for each coordinate that is out of bounds."""
    used = 0
    for i, base in enumerate(bases):
        for j in range(len(low)):
            bound = min(max(trials[i, j], low[j]), high[j])
            if bound != trials[i, j]:
                trials[i, j] = min(
                    max(bound + uniform[used] * (x[base, j] - bound), low[j]), high[j]
                )
                used += 1


@compilable
@dataclass(frozen=True)
class Clip:
    """Puts the coordinate on the bound that it broke."""

    def __call__(self, trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
        clip(trials, box.low, box.high)


@compilable
@dataclass(frozen=True)
class Redraw:
    """Draws the coordinate again, uniformly between its bounds."""

    def __call__(self, trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
        outside = count_outside(trials, box.low, box.high)
        if outside:
            redraw(trials, box.low, box.high, rng.uniforms(outside))


@compilable
@dataclass(frozen=True)
class Midpoint:
    """Puts the coordinate halfway between the target's and the bound that it broke."""

    def __call__(self, trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
        _midpoint(trials, x, targets, box.low, box.high)


@compilable
@dataclass(frozen=True)
class Reflect:
    """Mirrors the coordinate in the bound that it broke, but no further than the other bound."""

    def __call__(self, trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
        _reflect(trials, box.low, box.high)


@compilable
@dataclass(frozen=True)
class Bounce:
    """Draws the coordinate uniformly between the bound that it broke and its reflection (ARRDE)."""

    def __call__(self, trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
        outside = count_outside(trials, box.low, box.high)
        if outside:
            _bounce(trials, box.low, box.high, rng.uniforms(outside))


@compilable
@dataclass(frozen=True)
class BounceBack:
    """Draws the coordinate between the base vector's and the broken bound (Price et al., 2005).

    It is given the rows of the base vectors as ``targets``, if the mutation has a random base.
    """

    def __call__(self, trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
        outside = count_outside(trials, box.low, box.high)
        if outside:
            bounce_back(trials, x, targets, box.low, box.high, rng.uniforms(outside))


REPAIRS: dict[str, Repair] = {
    "clip": Clip(),
    "redraw": Redraw(),
    "midpoint": Midpoint(),
    "reflect": Reflect(),
    "bounce": Bounce(),
    "bounce-back": BounceBack(),
}
