"""The catalogue of benchmark problems, and ``problem``, which builds one by name."""

from typing import Any

from ray_de.core import checks
from ray_de.suites import cec2005, cec2008, classic, constrained, dtlz, external, real, zdt
from ray_de.suites.problem import Problem, ProblemSpec

_SUITES = {
    "cec2005": cec2005.PROBLEMS,
    "cec2008": cec2008.PROBLEMS,
    "classic": classic.PROBLEMS,
    "real": real.PROBLEMS,
    "bbob": external.BBOB,
    "cec2017": external.CEC2017,
    "cec2022": external.CEC2022,
    "zdt": zdt.PROBLEMS,
    "dtlz": dtlz.PROBLEMS,
    "constrained": constrained.PROBLEMS,
}
DEFAULT_DIM = 30
CATALOGUE: dict[str, ProblemSpec] = {
    f"{suite}/{name}": spec for suite, specs in _SUITES.items() for name, spec in specs.items()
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
    """Build a benchmark problem, such as ``problem("cec2005/f9", dim=30)``.

    Args:
        name: One of ``problems()``.
        dim: The number of variables. By default 30, or the nearest that the problem has. With
            several objectives it is that of the problem's paper.
        noise: False switches off the noise of a noisy function.
        confine: True keeps the search of a function without bounds inside its start box.
        bias: False leaves out the constant that a CEC function adds. Next to that constant,
            errors below about 1e-13 round away.
        **options: BBOB takes an ``instance``; CEC 2008 a ``data`` folder with its shift vectors;
            DTLZ ``n_objectives``, which is 3 by default.

    Returns:
        A ``Problem``, which can be called or given to ``minimize`` without a space.
    """
    if is_suite(checks.text("problem", name)):
        raise ValueError(f"{name!r} is a suite; name one of its problems, as {problems(name)[0]!r}")
    spec = CATALOGUE[checks.one_of("problem", name, CATALOGUE)]
    for option in options:
        checks.one_of("option", option, ("dim", "noise", "confine", "bias", *spec.options))
    if "data" in options:
        options["data"] = str(checks.path("data", options["data"]))
    if dim is None and spec.default_dim:
        dim = spec.default_dim(**options)
    elif dim is None:
        dim = min(spec.dims[:DEFAULT_DIM], key=lambda size: abs(size - DEFAULT_DIM))
    dim = checks.integer("dim", dim)
    if dim not in spec.dims:
        raise ValueError(f"dim: {name} exists in {describe_dims(spec)} dimensions, not {dim}")
    built = Problem(
        name=name,
        dim=dim,
        noise=checks.boolean("noise", noise),
        confine=checks.boolean("confine", confine),
        bias=checks.boolean("bias", bias),
        options=options,
        _define=spec.define,
    )
    built.describe()  # missing data or a missing extra should show now, not in a worker
    return built


def problems(suite: str | None = None) -> list[str]:
    """List the names that ``problem`` takes: all, or those of one suite, such as "cec2005"."""
    prefix = "" if suite is None else f"{checks.one_of('suite', suite, _SUITES)}/"
    return [name for name in CATALOGUE if name.startswith(prefix)]


def is_suite(name: str) -> bool:
    return name in _SUITES


def describe_dims(spec: ProblemSpec) -> str:
    """The problem's dimensions as text, such as "2 to 100" or "10, 20"."""
    dims = spec.dims
    if isinstance(dims, range):
        return f"{dims[0]} to {dims[-1]:,}"
    return ", ".join(map(str, dims))
