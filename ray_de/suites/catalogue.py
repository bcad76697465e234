"""Problems by name."""

from ray_de.core import checks
from ray_de.suites import cec2005, classic
from ray_de.suites.problem import Entry, Problem

_SUITES = {"cec2005": cec2005.ENTRIES, "classic": classic.ENTRIES}
CATALOGUE: dict[str, Entry] = {
    f"{suite}/{name}": entry
    for suite, entries in _SUITES.items()
    for name, entry in entries.items()
}


def problem(
    name: str, dim: int = 30, noise: bool = True, *, confine: bool = False, bias: bool = True
) -> Problem:
    """A benchmark problem, such as ``problem("cec2005/f9", dim=30)``.

    Args:
        name: One of ``problems()``.
        dim: The number of variables.
        noise: False switches off the noise of a noisy function.
        confine: True keeps the search of a function without bounds inside its start box.
        bias: False leaves out the constant that a CEC function adds. Next to that constant,
            errors below about 1e-13 round away.
    """
    if checks.text("problem", name) in _SUITES:
        raise ValueError(f"{name!r} is a suite; name one of its problems, as {problems(name)[0]!r}")
    entry = CATALOGUE[checks.one_of("problem", name, CATALOGUE)]
    if (dim := checks.whole("dim", dim)) not in entry.dims:
        raise ValueError(f"dim: {name} exists in {dimensions(entry)} dimensions, not {dim}")
    flags = checks.flag("noise", noise), checks.flag("confine", confine), checks.flag("bias", bias)
    return Problem(name, dim, *flags, entry.define)


def problems(suite: str | None = None) -> list[str]:
    """The names that ``problem`` takes: all, or those of one suite."""
    prefix = "" if suite is None else f"{checks.one_of('suite', suite, _SUITES)}/"
    return [name for name in CATALOGUE if name.startswith(prefix)]


def dimensions(entry: Entry) -> str:
    dims = entry.dims
    return f"{dims[0]} to {dims[-1]:,}" if isinstance(dims, range) else ", ".join(map(str, dims))
