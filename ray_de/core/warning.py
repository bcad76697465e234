"""Telling the user of something that does not stop the run."""

import contextlib
import warnings


class RayDEWarning(UserWarning):
    """The run goes on, but perhaps not as the user meant."""


def warn(message: str) -> None:
    with contextlib.suppress(RayDEWarning):  # under `-W error` too, the run goes on
        warnings.warn(message, RayDEWarning, stacklevel=2)
