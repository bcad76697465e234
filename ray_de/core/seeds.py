"""Every random stream of a run follows from its one seed."""

import secrets
from enum import IntEnum

from numpy.random import SFC64, Generator, SeedSequence

from ray_de.core import checks

BITS = 48  # of a seed that we make: they stay exact in readers that take numbers for doubles


class Purpose(IntEnum):
    """What a stream is for. The numbers are part of every seed's result."""

    START = 0  # apart from SEARCH, so that algorithms share start populations
    SEARCH = 1
    ROUTES = 2
    EMIGRANTS = 3
    EVALUATIONS = 4
    DIAGNOSTICS = 5


def stream(seed: int, purpose: Purpose, *indices: int) -> Generator:
    """The generator for one purpose, and for instance one island and generation."""
    return Generator(SFC64(SeedSequence(seed, spawn_key=(purpose, *indices))))


def evaluation_key(seed: int) -> int:
    """The number that, with an evaluation's id, settles its noise."""
    return int(stream(seed, Purpose.EVALUATIONS).integers(2**63))


def given_or_drawn(seed: int | None) -> int:
    return secrets.randbits(BITS) if seed is None else checks.integer("seed", seed, low=0)
