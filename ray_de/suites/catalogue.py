"""Problems by name."""

from typing import Any

from ray_de.core import checks
from ray_de.suites import cec2005, cec2008, classic, extras, real
from ray_de.suites.problem import Entry, Problem

_SUITES = {
    "cec2005": cec2005.ENTRIES,
    "cec2008": cec2008.ENTRIES,
    "classic": classic.ENTRIES,
    "real": real.ENTRIES,
    "bbob": extras.BBOB,
    "cec2017": extras.CEC2017,
    "cec2022": extras.CEC2022,
}
CATALOGUE: dict[str, Entry] = {
    f"{suite}/{name}": entry
    for suite, entries in _SUITES.items()
    for name, entry in entries.items()
}


def problem(
    name: str,
    dim: int | None = None,
    noise: bool = True,
    *,
    confine: bool = False,
    bias: bool = True,
    **options: Any,
) -> Problem:
    """A benchmark problem, such as ``problem("cec2005/f9", dim=30)``.

    Args:
        name: One of ``problems()``.
        dim: The number of variables. By default 30, or the nearest that the problem has.
        noise: False switches off the noise of a noisy function.
        confine: True keeps the search of a function without bounds inside its start box.
        bias: False leaves out the constant that a CEC function adds. Next to that constant,
            errors below about 1e-13 round away.
        options: BBOB takes an ``instance``; CEC 2008 a ``data`` folder with its shift vectors.
    """
    if is_suite(checks.text("problem", name)):
        raise ValueError(f"{name!r} is a suite; name one of its problems, as {problems(name)[0]!r}")
    entry = CATALOGUE[checks.one_of("problem", name, CATALOGUE)]
    for option in options:
        checks.one_of("option", option, ("dim", "noise", "confine", "bias", *entry.options))
    if "data" in options:
        options["data"] = str(checks.path("data", options["data"]))
    if dim is None:
        dim = min(entry.dims[:30], key=lambda size: abs(size - 30))
    if (dim := checks.integer("dim", dim)) not in entry.dims:
        raise ValueError(f"dim: {name} exists in {dimensions(entry)} dimensions, not {dim}")
    flags = (
        checks.boolean("noise", noise),
        checks.boolean("confine", confine),
        checks.boolean("bias", bias),
    )
    made = Problem(name, dim, *flags, options, entry.define)
    made.describe()  # missing data or a missing extra should show now, not in a worker
    return made


def problems(suite: str | None = None) -> list[str]:
    """The names that ``problem`` takes: all, or those of one suite."""
    prefix = "" if suite is None else f"{checks.one_of('suite', suite, _SUITES)}/"
    return [name for name in CATALOGUE if name.startswith(prefix)]


def is_suite(name: str) -> bool:
    return name in _SUITES


def dimensions(entry: Entry) -> str:
    dims = entry.dims
    return f"{dims[0]} to {dims[-1]:,}" if isinstance(dims, range) else ", ".join(map(str, dims))
