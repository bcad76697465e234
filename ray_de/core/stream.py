"""An island's random stream."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ray_de.core.arrays import Floats, Ints
from ray_de.core.kernels import compilable, inline, kernel


@inline
def splitmix(key: int, counter: int) -> np.uint64:
    """Output number ``counter`` of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = np.uint64(key) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inline
def unit_interval(bits: np.uint64) -> float:
    """The number in [0, 1) that the top 53 bits stand for."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@kernel
def _fill_uniforms(cursor: Ints, numbers: Floats) -> None:
    key, start = cursor[0], cursor[1]
    for i in range(len(numbers)):
        numbers[i] = unit_interval(splitmix(key, start + i))
    cursor[1] += len(numbers)


@kernel
def draw_uniforms(cursor: Ints, count: int) -> Floats:
    numbers = np.empty(count)
    _fill_uniforms(cursor, numbers)
    return numbers


@kernel
def draw_halfwords(cursor: Ints, count: int) -> NDArray[np.uint16]:
    key, start = cursor[0], cursor[1]
    words = np.empty(count // 4 + 1, np.uint64)
    for i in range(len(words)):
        words[i] = splitmix(key, start + i)
    cursor[1] += len(words)
    return words.view(np.uint16)[:count]


@inline
def draw_uniform(cursor: Ints) -> float:
    """One number in [0, 1), for kernels that draw as they go."""
    cursor[1] += 1
    return unit_interval(splitmix(cursor[0], cursor[1] - 1))


@inline
def _draw_in_disc(cursor: Ints) -> tuple[float, float]:
    """A uniform point of the unit disc, off its first axis. It spares the slow trigonometry."""
    while True:
        u, v = 2 * draw_uniform(cursor) - 1, 2 * draw_uniform(cursor) - 1
        if u * u + v * v < 1 and v != 0:
            return u, v


@inline
def draw_normal(cursor: Ints) -> float:
    """A standard normal number, by Marsaglia's polar method."""
    u, v = _draw_in_disc(cursor)
    square = u * u + v * v
    return u * math.sqrt(-2 * math.log(square) / square)


@inline
def draw_cauchy(cursor: Ints) -> float:
    u, v = _draw_in_disc(cursor)
    return u / v


@kernel
def _fill_below(cursor: Ints, limit: int, numbers: Ints) -> None:
    for i in range(len(numbers)):
        numbers[i] = int(draw_uniform(cursor) * limit)


@compilable
class Stream(Generator):
    """A NumPy generator with a second, counted sequence for the draws of every generation.

    That sequence fills arrays four times as fast, and compiled code can go on with it from
    ``cursor``: its key, and how many numbers are used.
    """

    def __init__(self, generator: Generator) -> None:
        super().__init__(generator.bit_generator)
        self.cursor = np.array([self.integers(2**63), 0])

    def uniforms(self, count: int) -> Floats:
        """Numbers in [0, 1)."""
        numbers = np.empty(count)
        _fill_uniforms(self.cursor, numbers)
        return numbers

    def below(self, limit: int, count: int) -> Ints:
        """Whole numbers from 0 to ``limit`` - 1."""
        numbers = np.empty(count, np.int64)
        _fill_below(self.cursor, limit, numbers)
        return numbers

    def halfwords(self, count: int) -> NDArray[np.uint16]:
        """Whole numbers below 65,536."""
        return draw_halfwords(self.cursor, count)

    def state(self) -> list[Any]:
        return [self.bit_generator.state, self.cursor.copy()]

    def restore(self, state: list[Any]) -> None:
        self.bit_generator.state, self.cursor = state
