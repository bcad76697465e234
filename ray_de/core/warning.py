"""Warnings about things that do not stop a run."""

import sys
import warnings


class RayDEWarning(UserWarning):
    """A warning that the run goes on, but perhaps not as the user meant."""


def warn(message: str) -> None:
    """Issue a ``RayDEWarning``. Under ``-W error`` it is shown, since raising would end the run."""
    try:
        warnings.warn(message, RayDEWarning, stacklevel=2)
    except RayDEWarning as warning:
        caller = sys._getframe(1)
        warnings.showwarning(warning, RayDEWarning, caller.f_code.co_filename, caller.f_lineno)
