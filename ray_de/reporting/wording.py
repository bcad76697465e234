"""Numbers and lists as the report writes them."""

import math
import re
from collections.abc import Sequence

from ray_de.analysis.significance import Mark

MARKS: dict[Mark, str] = {"+": "+", "=": "=", "-": "−"}
MAX_LISTED = 6


def printable(text: str) -> str:
    """With its control characters spelt out, so that it can steer no terminal."""
    controls = r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
    return re.sub(controls, lambda found: ascii(found[0])[1:-1], text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    if len(names) > MAX_LISTED:
        names = [*names[: MAX_LISTED - 1], f"{len(names) - MAX_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def dimension(dim: int | None) -> str:
    return "D unknown" if dim is None else f"D = {dim}"


def shortened(text: str, most: int) -> str:
    """In the middle, since the labels of a sweep differ at the end."""
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"


def error(value: float, digits: int = 3) -> str:
    return "0" if value == 0 else f"{value:.{digits - 1}e}" if math.isfinite(value) else "NA"


def value(number: float) -> str:
    """An objective's own, whose first digits may be the same for all algorithms."""
    return f"{number:.8g}" if math.isfinite(number) else "NA"


def count(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else "NA"


def share(value: float) -> str:
    """Only all is 100%, and only none is 0%."""
    return f"{min(max(value, 0.01), 0.99) if 0 < value < 1 else value:.0%}"


def p_value(p: float) -> str:
    return f"{p:.3f}" if p >= 0.001 else f"{p:.1e}"


def duration(seconds: float) -> str:
    units = ((7200, 3600, "h"), (120, 60, "min"), (1, 1, "s"), (1e-3, 1e-3, "ms"), (0, 1e-6, "µs"))
    size, unit = next((size, unit) for least, size, unit in units if abs(seconds) >= least)
    return f"{float(f'{seconds / size:.3g}'):g} {unit}"
