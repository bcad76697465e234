"""Importing optional dependencies."""

import importlib
from types import ModuleType


class MissingExtra(ImportError):
    """An optional package is not installed. The message has the command that installs it."""


def import_optional(package: str, purpose: str) -> ModuleType:
    """Import an optional package, or raise ``MissingExtra`` to say that ``purpose`` needs it."""
    try:
        return importlib.import_module(package)
    except ModuleNotFoundError as error:
        raise MissingExtra(f"{purpose} needs another package: pip install {package}") from error
