"""Packages that only some users need."""

import importlib
from types import ModuleType


class MissingExtra(ImportError):
    """Its message has the command that installs what is missing."""


def need(package: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(package)
    except ModuleNotFoundError as error:
        raise MissingExtra(f"{purpose} needs another package: pip install {package}") from error
