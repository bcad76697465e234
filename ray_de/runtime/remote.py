"""Waiting for Ray calls."""

from typing import Any

import ray
from ray.exceptions import RayTaskError

from ray_de.evaluation.shipping import CannotShip


def finished(calls: list[Any], timeout: float | None) -> list[Any]:
    """All calls that have ended, after waiting up to ``timeout`` for the first."""
    ready, waiting = ray.wait(calls, timeout=timeout)
    if ready and waiting:
        ready += ray.wait(waiting, num_returns=len(waiting), timeout=0)[0]
    return ready


def fetch(calls: list[Any]) -> list[Any]:
    try:
        return ray.get(calls)
    except RayTaskError as error:
        if isinstance(error.cause, CannotShip):
            raise error.cause from None
        raise
