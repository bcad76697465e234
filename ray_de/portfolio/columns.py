"""The names of a portfolio's columns in the history."""

from collections.abc import Iterable

DE = "population"  # the name of its differential evolution
SHARE = "share_"
FOUND_BEST = "found_best_"


def share(searcher: str) -> str:
    """The column of a searcher's share of the evaluations so far."""
    return SHARE + searcher.replace("-", "_")


def found_best(searcher: str) -> str:
    """The column that is 1 while the island's best point is one that this searcher found."""
    return FOUND_BEST + searcher.replace("-", "_")


def searchers_in(columns: Iterable[str], known: Iterable[str]) -> list[str]:
    """The searchers that a history has columns of. Those in ``known`` get their hyphens back."""
    columns = list(columns)
    found = [name.removeprefix(FOUND_BEST) for name in columns if name.startswith(FOUND_BEST)]
    by_share = {share(name): name for name in (*found, DE, *known)}
    return [by_share[column] for column in columns if column in by_share]
