"""The header of a printed table: where it is, and which columns belong to which algorithm."""

import re
from typing import NamedTuple

from ray_de.analysis import vocabulary
from ray_de.analysis.notation import figure_in, is_mark
from ray_de.analysis.vocabulary import MEAN, OTHER_STATISTIC, STD
from ray_de.spreadsheets import Row

_BOTH = rf"{MEAN}\s*(?:±|\+/?-|\()\s*{STD}\)?"
_STATISTIC = re.compile(
    rf"(?P<name>.*?)(?:^|[\s_]+)\(?(?:(?P<mean>{_BOTH}|{MEAN})|(?P<std>{STD})|{OTHER_STATISTIC})\)?",
    re.IGNORECASE,
)
NOT_A_TABLE = (
    "found neither a row per run (columns algorithm, problem and error) "
    "nor a table with a header, problems down and algorithms across"
)


class Column(NamedTuple):
    name: str
    mean: int
    std: int | None = None


def is_data(row: list[str]) -> bool:
    """Whether most of what follows the row's label is results."""
    label, *cells = row
    figures = [figure_in(cell) is not None for cell in cells if not is_mark(cell) or cell == "-"]
    return bool(label) and any(figures) and 2 * sum(figures) >= len(figures)


def split_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The header, its two lines joined if it has two, and the rows below. Titles are dropped."""
    above: list[int] = []
    for place, (_, row) in enumerate(rows):
        if _starts_body(row):
            if above:
                break
        elif any(row[1:]):
            above.append(place)
    else:
        raise ValueError(NOT_A_TABLE)
    last = above.pop()
    header = rows[last][1]
    upper = rows[above[-1]][1] if above else []
    starts_above = bool(upper) and vocabulary.word(upper[0]) in vocabulary.CORNER
    continues = not header[0] and (starts_above or not all(header[1:]))
    if upper and (continues or _names_statistics(header)):
        header = _joined(upper, header)
    elif starts_above:
        header, last = upper, above[-1]  # the lower is a row of typos, to be reported
    body = [(line, row) for line, row in rows[last + 1 :] if row != rows[last][1]]
    return _problems_first(header, body)


def _problems_first(header: list[str], body: list[Row]) -> tuple[list[str], list[Row]]:
    """The problems' column may come after others, such as the rows' numbers."""
    words = list(map(vocabulary.word, header))
    named = (i for i, word in enumerate(words) if word in vocabulary.CORNER and _is_text(body, i))
    if words[0] in vocabulary.CORNER or not (place := next(named, 0)):
        return header, body
    start = 1 if words[0] in vocabulary.ROW_NUMBER else 0
    rest = [i for i in range(start, len(header)) if i != place]
    return [header[i] for i in (place, *rest)], [
        (line, [row[place] or row[0], *(row[i] for i in rest)]) for line, row in body
    ]


def _is_text(body: list[Row], place: int) -> bool:
    cells = [row[place] for _, row in body if not vocabulary.is_nothing(row[place])]
    return bool(cells) and not any(figure_in(cell) or cell == vocabulary.NOT_RUN for cell in cells)


def remarks(header: list[str], body: list[Row]) -> list[int]:
    """The columns that are no algorithm's, such as a problem's type or optimum."""
    several = len(body) > 1  # in a single row, words could be typos
    return [
        i
        for i in range(1, len(header))
        if vocabulary.is_no_algorithm(header[i])
        or (several and not is_mark(header[i]) and _is_text(body, i))
    ]


def columns_of(header: list[str], body: list[Row]) -> tuple[int | None, list[Column]]:
    """The place of the dimension, if there is one, and each algorithm's."""
    _refuse_other_shapes(header)
    places = range(1, len(header))
    dim = next((i for i in places[:2] if vocabulary.word(header[i]) in vocabulary.DIM), None)
    if dim is not None and not all(re.fullmatch(r"(\d+([.,]0+)?)?", row[dim]) for _, row in body):
        dim = None  # an algorithm called D
    names, ignored = {}, remarks(header, body)
    for place in (place for place in places if place not in ignored):
        cells = [(line, row[place]) for line, row in body]
        if not is_mark(header[place]):
            names[place] = header[place]
        elif stray := next(((line, cell) for line, cell in cells if not is_mark(cell)), None):
            raise ValueError(
                f"line {stray[0]}: {stray[1]!r} is in a column without a name; name it, or if "
                "this is part of a number with a decimal comma, put semicolons between the cells"
            )
    names.pop(dim or 0, None)
    columns = _by_statistic(names) or [Column(name, place) for place, name in names.items()]
    labels = [column.name for column in columns]
    if not labels or not all(labels):
        raise ValueError(NOT_A_TABLE)
    if twice := next((label for label in labels if labels.count(label) > 1), None):
        raise ValueError(f"the header has {twice!r} more than once")
    return dim, columns


def _refuse_other_shapes(header: list[str]) -> None:
    """Their numbers would be read without complaint, and mean nothing."""
    words = list(map(vocabulary.word, header))
    if not {"run", "seed", "error"}.isdisjoint(words[1:]) or words[0] in ("run", "seed"):
        raise ValueError("a table with a row per run needs columns named algorithm and problem")
    if len(words) > 2 and all(re.fullmatch(r"f ?\d+", word) for word in words[1:] if word):
        raise ValueError("the problems seem to run across; transpose it, so that they run down")


def _by_statistic(names: dict[int, str]) -> list[Column] | None:
    """Where every column is named like "JADE mean" or "JADE std"."""
    found = {place: m for place, name in names.items() if (m := _STATISTIC.fullmatch(name))}
    if len(found) < len(names):
        return None
    stds = {match["name"]: place for place, match in found.items() if match["std"]}
    return [
        Column(m["name"], place, stds.get(m["name"])) for place, m in found.items() if m["mean"]
    ]


def _starts_body(row: list[str]) -> bool:
    """Algorithms may be named by numbers, but then the corner tells the header from a problem."""
    return is_data(row) and vocabulary.word(row[0]) not in vocabulary.CORNER


def _names_statistics(row: list[str]) -> bool:
    matches = [_STATISTIC.fullmatch(cell) for cell in row[1:] if not is_mark(cell)]
    return bool(matches) and all(match and not match["name"] for match in matches)


def _joined(upper: list[str], lower: list[str]) -> list[str]:
    """A name in the upper line spans the columns up to the next one."""
    joined, group = [lower[0] or upper[0]], ""
    for above, below in zip(upper[1:], lower[1:]):
        group = above or group
        is_marks = above != "" and is_mark(above)
        joined.append(f"{group} {below}".strip() if below and not is_marks else above)
    return joined
