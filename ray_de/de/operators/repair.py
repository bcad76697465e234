"""Bound repair: where a coordinate that left the box is put."""

from dataclasses import dataclass
from typing import Protocol

from ray_de.core.arrays import Floats, Ints
from ray_de.core.box import Box
from ray_de.core.kernels import kernel
from ray_de.core.stream import Stream


class Repair(Protocol):
    def __call__(self, trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
        """Move the trials into the box, in place. Their parents are ``x[targets]``."""


@kernel
def count_outside(trials: Floats, low: Floats, high: Floats) -> int:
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
    """``uniform`` has one number per coordinate that is outside."""
    used = 0
    for i in range(len(trials)):
        for j in range(len(low)):
            if trials[i, j] < low[j] or trials[i, j] > high[j]:
                trials[i, j] = min(low[j] + uniform[used] * (high[j] - low[j]), high[j])
                used += 1


@kernel
def midpoint(trials: Floats, x: Floats, targets: Ints, low: Floats, high: Floats) -> None:
    for i, target in enumerate(targets):
        for j in range(len(low)):
            inside = min(max(trials[i, j], low[j]), high[j])
            halfway = (inside + x[target, j]) / 2
            trials[i, j] = inside if inside == trials[i, j] else halfway


@kernel
def reflect(trials: Floats, low: Floats, high: Floats) -> None:
    for i in range(len(trials)):
        for j in range(len(low)):
            inside = min(max(trials[i, j], low[j]), high[j])
            trials[i, j] = min(max(2 * inside - trials[i, j], low[j]), high[j])


@kernel
def bounce(trials: Floats, low: Floats, high: Floats, uniform: Floats) -> None:
    """``uniform`` has one number per coordinate that is outside."""
    used = 0
    for i in range(len(trials)):
        for j in range(len(low)):
            bound = min(max(trials[i, j], low[j]), high[j])
            if bound != trials[i, j]:
                mirrored = min(max(2 * bound - trials[i, j], low[j]), high[j])
                trials[i, j] = min(max(bound + uniform[used] * (mirrored - bound), low[j]), high[j])
                used += 1


@dataclass(frozen=True)
class Clip:
    """On the bound."""

    def __call__(self, trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
        clip(trials, box.low, box.high)


@dataclass(frozen=True)
class Redraw:
    """Anywhere between the bounds."""

    def __call__(self, trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
        if outside := count_outside(trials, box.low, box.high):
            redraw(trials, box.low, box.high, rng.uniforms(outside))


@dataclass(frozen=True)
class Midpoint:
    """Halfway from the parent to the bound."""

    def __call__(self, trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
        midpoint(trials, x, targets, box.low, box.high)


@dataclass(frozen=True)
class Reflect:
    """Mirrored in the bound, and no further than the other one."""

    def __call__(self, trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
        reflect(trials, box.low, box.high)


@dataclass(frozen=True)
class Bounce:
    """Anywhere between the bound and the reflection (ARRDE)."""

    def __call__(self, trials: Floats, x: Floats, targets: Ints, box: Box, rng: Stream) -> None:
        if outside := count_outside(trials, box.low, box.high):
            bounce(trials, box.low, box.high, rng.uniforms(outside))


REPAIRS: dict[str, Repair] = {
    "clip": Clip(),
    "redraw": Redraw(),
    "midpoint": Midpoint(),
    "reflect": Reflect(),
    "bounce": Bounce(),
}
