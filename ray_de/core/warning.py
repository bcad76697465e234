"""Warnings about things that do not stop a run."""

import contextlib
import warnings


class RayDEWarning(UserWarning):
    """A warning that the run goes on, but perhaps not as the user meant."""


def warn(message: str) -> None:
    """Issue a ``RayDEWarning``, which never raises."""
    with contextlib.suppress(RayDEWarning):  # under `-W error` too, the run goes on
        warnings.warn(message, RayDEWarning, stacklevel=2)
