"""The geometry of one chart, which ``templates/chart.html`` writes as SVG.

A report has hundreds of charts. Matplotlib would take a tenth of a second for each, and would need
a font for every name's script, where the browser has one.
"""

import unicodedata
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ray_de.core.arrays import Floats
from ray_de.reporting.scales import CategoryScale, Scale
from ray_de.reporting.wording import shortened

# Sizes are in pixels.
SMALL = (290, 200)
WIDE = (590, 320)
LETTER_WIDTH = 6.3
ROW_HEIGHT = 18
MIN_TICK_GAP = 36
MAX_LABEL_SHARE = 0.42  # of a chart's width, for the labels of the y axis


class SvgPath(NamedTuple):
    """An SVG ``path`` element."""

    css_class: str
    path: str
    series: int | None = None  # picks its colour and dashes
    tooltip: str = ""


class SvgText(NamedTuple):
    """An SVG ``text`` element."""

    x: float
    y: float
    text: str
    css_class: str
    tooltip: str = ""


class SvgChart:
    """A pair of axes and the shapes drawn on them.

    The drawing methods take data values. With a ``CategoryScale`` as ``y``, the height follows
    from the number of rows.
    """

    def __init__(
        self,
        x: Scale,
        y: Scale,
        *,
        title: str = "",
        note: str = "",
        x_label: str = "",
        y_label: str = "",
        size: tuple[int, int] = SMALL,
    ) -> None:
        self._x_scale = x
        self._y_scale = y
        self.title = title
        self.note = note
        self.y_label = y_label
        self.width, self.height = size

        y_ticks = y.ticks(self.height // MIN_TICK_GAP)
        max_letters = int(MAX_LABEL_SHARE * self.width / LETTER_WIDTH)
        y_texts = {value: _fit_text(text, max_letters) for value, text in y_ticks.items()}
        letters = max([4, *map(_text_width, y_texts.values())])
        self.left = round((26 if y_label else 10) + LETTER_WIDTH * letters)
        self.right = self.width - 16
        self.top = 8
        bottom_margin = 36 if x_label else 22
        if isinstance(y, CategoryScale):
            self.height = self.top + ROW_HEIGHT * len(y_ticks) + bottom_margin
        self.bottom = self.height - bottom_margin

        self.shapes: list[SvgPath] = []
        self.labels = [SvgText((self.left + self.right) / 2, self.height - 4, x_label, "axis")]
        for value, text in y_texts.items():
            pixel = float(self.y(value))
            tooltip = "" if text == y_ticks[value] else y_ticks[value]
            self.shapes.append(SvgPath("grid", f"M{self.left} {pixel}H{self.right}"))
            self.labels.append(SvgText(self.left - 6, pixel + 4, text, "y", tooltip))
        for value, text in self._x_ticks().items():
            self.vertical_line("grid", value)
            self.labels.append(SvgText(float(self.x(value)), self.bottom + 15, text, "x"))

    def x(self, values: ArrayLike) -> Floats:
        """Map values to pixels from the left."""
        return np.round(self.left + (self.right - self.left) * self._x_scale(values), 1)

    def y(self, values: ArrayLike) -> Floats:
        """Map values to pixels from the top."""
        return np.round(self.bottom + (self.top - self.bottom) * self._y_scale(values), 1)

    def line(self, xs: Floats, ys: Floats, series: int, tooltip: str = "") -> None:
        """Draw a line through the finite points, or a dot if there is only one."""
        shown = np.isfinite(ys)
        if shown.any():
            points = _path_points(self.x(xs[shown]), self.y(ys[shown]))
            css_class = "line" if shown.sum() > 1 else "dot"
            self.shapes.append(SvgPath(css_class, f"M{points}h0", series, tooltip))

    def steps(self, xs: Floats, ys: Floats, series: int, tooltip: str = "") -> None:
        """Draw a step line, on which each value holds until the next."""
        self.line(xs.repeat(2)[1:], ys.repeat(2)[:-1], series, tooltip)

    def band(self, xs: Floats, low: Floats, high: Floats, series: int) -> None:
        """Fill the area between two curves."""
        shown = np.isfinite(low) & ~np.isnan(high)
        if (low[shown] < high[shown]).any():
            x = self.x(np.r_[xs[shown], xs[shown][::-1]])
            y = self.y(np.r_[low[shown], high[shown][::-1]])
            self.shapes.append(SvgPath("band", f"M{_path_points(x, y)}Z", series))

    def vertical_line(self, css_class: str, value: float, tooltip: str = "") -> None:
        path = f"M{self.x(value)} {self.top}V{self.bottom}"
        self.shapes.append(SvgPath(css_class, path, tooltip=tooltip))

    def zone(self, low: float, high: float) -> None:
        """Shade the full height between two x values."""
        path = f"M{self.x(low)} {self.top}H{self.x(high)}V{self.bottom}H{self.x(low)}Z"
        self.shapes.append(SvgPath("zone", path))

    def dots(
        self, css_class: str, xs: ArrayLike, row: int, series: int | None, tooltip: str = ""
    ) -> None:
        """Draw dots in one row, at most one to a pixel."""
        y = self.y(row)
        path = "".join(f"M{x:g} {y}h0" for x in np.unique(self.x(xs).round()))
        if path:
            self.shapes.append(SvgPath(css_class, path, series, tooltip))

    def scatter(self, xs: Floats, ys: Floats, series: int, tooltip: str = "") -> None:
        """Draw small dots, at most one to a pixel."""
        pixels = np.unique(np.column_stack([self.x(xs), self.y(ys)]).round(), axis=0)
        if path := "".join(f"M{x:g} {y:g}h0" for x, y in pixels.tolist()):
            self.shapes.append(SvgPath("outlier", path, series, tooltip))

    def box(self, five_numbers: Floats, row: int, series: int, tooltip: str) -> None:
        """Draw a box plot from the low whisker's end, the three quartiles and the high end."""
        start, first, median, third, end = self.x(five_numbers)
        y = self.y(row)
        whiskers = f"M{start} {y}H{first}M{third} {y}H{end}"
        box = f"M{first} {y - 5:g}H{third}v10H{first}Z"
        self.shapes.append(SvgPath("box", whiskers + box, series, tooltip))
        self.shapes.append(SvgPath("median", f"M{median} {y - 6:g}v12", series, tooltip))

    def _x_ticks(self) -> dict[float, str]:
        """Return as many ticks as leave room between their labels."""
        for max_count in range(min((self.right - self.left) // MIN_TICK_GAP, 10), 0, -1):
            ticks = self._x_scale.ticks(max_count)
            gaps = np.diff(self.x(list(ticks)))
            if (gaps >= LETTER_WIDTH * max(map(len, ticks.values()), default=0) + 4).all():
                return ticks
        return {}


def _path_points(x: Floats, y: Floats) -> str:
    """Write the points of a path, without those inside a level stretch."""
    is_level = (y[1:-1] == y[:-2]) & (y[1:-1] == y[2:])
    turns_back = np.diff(x[:-1]) * np.diff(x[1:]) < 0
    needed = np.ones(len(x), bool)
    needed[1:-1] = ~is_level | turns_back
    return " ".join(f"{a:g} {b:g}" for a, b in zip(x[needed].tolist(), y[needed].tolist()))


def _text_width(text: str) -> float:
    """Estimate a text's width in letters. East Asian letters and capitals count for more."""
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + 0.8 * wide + 0.2 * sum(map(str.isupper, text))


def _fit_text(text: str, max_letters: int) -> str:
    """Shorten a text until it is no wider than ``max_letters``."""
    forms = (shortened(text, length) for length in range(max_letters, 3, -1))
    return next(form for form in forms if _text_width(form) <= max_letters)
