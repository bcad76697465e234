"""Names of algorithms and problems that are one name, spelt in several ways."""

import unicodedata
from collections.abc import Iterable


def name_key(name: str) -> str:
    """A name without its letter case, Unicode form, invisible characters and spare blanks."""
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    visible = "".join(char for char in folded if unicodedata.category(char) != "Cf")
    return " ".join(visible.split())


class Spellings:
    """The spelling in which each name is reported, which is the first that was met."""

    def __init__(self) -> None:
        self._by_key: dict[str, str] = {}

    def respell(self, names: Iterable[str]) -> dict[str, str]:
        """Meet these names. Return the first spelling of those that are spelt otherwise."""
        first = {name: self._by_key.setdefault(name_key(name), name) for name in names}
        return {name: spelling for name, spelling in first.items() if spelling != name}
