"""The result of a run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from ray_de.core import checks
from ray_de.core.warning import warn

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.figure import Figure

    from ray_de.core.arrays import Floats
    from ray_de.postprocessing.designs import Formulation
    from ray_de.postprocessing.findings import Findings
    from ray_de.postprocessing.fit import Fit
    from ray_de.postprocessing.front import Design, Front
    from ray_de.postprocessing.linearisation import Linearisation

Stop = Literal[
    "budget", "target", "time", "callback", "converged", "exhausted", "interrupted", "error"
]
PlotKind = Literal["convergence", "slices", "importance", "residuals", "front"]
TABLES = ("history", "evaluations", "migrations", "snapshots")
SINGLE_NOISY_VALUE = (  # a sentence of the message
    " No fresh repeat has given a value, so the value is the best single evaluation, which noise "
    "makes look too good."
)


@dataclass(frozen=True, eq=False)
class Result:
    """The best point that a run evaluated, and how the run went. The tables load on first use.

    Attributes:
        x: The best point, or the one with the least violation if none was feasible. It is an
            array, or a dict for a named space. It is None if no evaluation gave a value. With
            several objectives it is a compromise on the ``front``: what ``pick()`` gives.
        fun: The value at ``x``, or NaN if no evaluation gave one. With ``noisy=True`` it is the
            mean of fresh repeats, which had no part in the choice of ``x``. With several objectives
            it is an array.
        nfev: The number of evaluations over all islands, failed ones included.
        nit: The number of generations after the start population, on the island that had the most.
        success: Whether the run ended normally with a feasible point, and reached its target if
            it had one.
        message: The outcome in words.
        stop: Why the run ended: "budget", "target", "time", "callback", "exhausted", "interrupted"
            or "error", or for ``differential_evolution`` also "converged". It is None while the run
            goes on. A killed run loads as "interrupted".
        seed: The seed, whether it was given or drawn. Passing it again repeats the run.
        n_failed: The number of evaluations that gave no value.
        violation: The sum of the best point's constraint values above 0. It is infinite if there
            is no best point.
        run_dir: The directory where the run is stored, or None if it is not stored.
        residuals: The residuals at ``x`` as a flat array, or None if the objective gives none. It
            is also None if ``x`` came with its value from ``x0``.
        fun_stderr: With ``noisy=True``, the standard error of ``fun``, or NaN if only one fresh
            repeat gave a value. It is None if ``fun`` is a single evaluation of the search.
        reference: With several objectives, the values of the hypervolume's reference point. Unless
            it was given, it is None until the run has had a few feasible evaluations.
    """

    x: Any
    fun: Any
    nfev: int
    nit: int
    success: bool
    message: str
    stop: Stop | None
    seed: int
    n_failed: int
    violation: float
    run_dir: Path | None
    _load_table: Callable[[str], "pa.Table"] = field(repr=False)
    residuals: "Floats | None" = field(default=None, repr=False)
    fun_stderr: float | None = None
    _formulation: "Formulation | None" = field(default=None, repr=False)
    _linearisation: "Linearisation | None" = field(default=None, repr=False)
    reference: "Floats | None" = field(default=None, repr=False)

    @property
    def objectives(self) -> tuple[str, ...] | None:
        """The names of the objectives, or None if the run had a single one."""
        objectives = self._formulation and self._formulation.objectives
        return objectives.names if objectives else None

    @cached_property
    def front(self) -> "pa.Table":
        """With several objectives, a table of the feasible evaluations that no other dominates.

        It has the ``id``, the point, a column for each objective, the ``violation`` and the extras,
        and begins with the best in the first objective. If no evaluation was feasible, it has
        those with the least violation, and ``feasible`` is false.
        """
        if not self.objectives:
            raise ValueError("a run has a front only if it is given objectives=[...]")
        return self._load_table("front")

    @cached_property
    def hypervolume(self) -> float:
        """The volume that the front dominates, up to ``reference``, or NaN without that point.

        It is in the product of the objectives' units. With more than four it is an estimate.
        """
        front = self._front
        return float("nan") if self.reference is None else front.hypervolume(self.reference)

    def pick(self, weights: Mapping[str, float] | Sequence[float] | None = None) -> "Design":
        """Choose a point of the front.

        Each objective is scaled, so that its best value on the front is 0 and its worst is 1. The
        chosen point is the one whose largest weighted value is least.

        Args:
            weights: How much each objective matters, by name or in order. One that a dict leaves
                out does not matter. By default all matter equally.

        Returns:
            A named tuple of the point ``x`` and its values ``fun``.
        """
        return self._front.pick(weights)

    @property
    def feasible(self) -> bool:
        """Whether there is a best point that breaks no constraint."""
        return self.violation == 0

    @property
    def x_stderr(self) -> Any:
        """The standard errors of a fit's variables, shaped like ``x``, or None without residuals.

        A variable has NaN if its error would not be valid, as at a bound or before convergence.
        """
        from ray_de.postprocessing.fit import shaped_like_a_point

        if self._fit is None or self._formulation is None:
            return None
        return shaped_like_a_point(self._fit.stderr, self._formulation.space)

    @cached_property
    def history(self) -> "pa.Table":
        """A table with a row per island and generation, which includes the controllers' state."""
        return self._load_table("history")

    @cached_property
    def evaluations(self) -> "pa.Table":
        """A table with a row per evaluation, if the evaluations were recorded."""
        return self._load_table("evaluations")

    @cached_property
    def migrations(self) -> "pa.Table":
        """A table with a row per migrant."""
        return self._load_table("migrations")

    @cached_property
    def snapshots(self) -> "pa.Table":
        """A table with a row per member, in each generation that ``Diagnostics`` asked for."""
        return self._load_table("snapshots")

    def summary(self) -> dict[str, Any]:
        """Return the best point and the run's figures as plain Python values.

        Returns:
            A dict of ``feasible`` and of every field except ``run_dir`` and ``residuals``. Arrays
            in ``x`` become lists. With several objectives it has their names too, and only then
            the ``reference``.
        """
        several = (
            {"objectives": [*self.objectives], "reference": _with_lists(self.reference)}
            if self.objectives
            else {}
        )
        return several | {
            "x": _with_lists(self.x),
            "feasible": self.feasible,
            "fun": _with_lists(self.fun),
            "fun_stderr": self.fun_stderr,
            "nfev": self.nfev,
            "nit": self.nit,
            "success": self.success,
            "message": self.message,
            "stop": self.stop,
            "seed": self.seed,
            "n_failed": self.n_failed,
            "violation": self.violation,
        }

    def top(self, n: int = 10) -> "pa.Table":
        """Return the best designs that are not neighbours of a better one, the best first.

        Neighbours have the same choices, and differ by at most 5% of each other variable's range.
        Unless a constraint was ever broken, variables that hardly affect the value do not count.

        With several objectives they are rows of ``front``, spread over it: the compromise, the best
        in each objective, and then each time the point that is farthest from those before it.

        Args:
            n: How many to return at most. Infeasible designs are left out, unless ``x`` is one.

        Returns:
            A table with the ``id``, point, ``value``, ``violation`` and extras of ``evaluations``.
            Its first row is ``x``. In a noisy run the other values are single evaluations.
        """
        from ray_de.postprocessing.distinct import designs_table

        n = checks.integer("n", n, 1)
        if self.objectives:
            return self.front.take(self._front.spread_rows(n))
        rows = self._findings.top_rows(n)
        return designs_table(self._findings.designs, rows, best_value=self.fun)

    def importance(self, objective: str | None = None) -> dict[str, float]:
        """Estimate which variables matter, from a model of the recorded evaluations.

        Args:
            objective: With several objectives, the name of the one to explain.

        Returns:
            Each variable's share of the variance of the objective over the bounds, interactions
            included. The largest comes first, and they sum to 1. If no model predicts held-out
            evaluations well enough, the dict is empty and a ``RayDEWarning`` says why.

        Raises:
            ValueError: If the evaluations were not recorded.
        """
        found = self._findings_on(objective).importance
        if not found.shares:
            warn(found.explanation)
        return dict(found.shares)

    def plot(self, kind: PlotKind = "convergence", objective: str | None = None) -> "Figure":
        """Return a Matplotlib figure, which shows in a notebook and has the method ``savefig``.

        Args:
            kind: "convergence" for the best value or the hypervolume against evaluations, with the
                late gains beside it; "slices" for the value against each variable; "importance";
                "residuals"; or "front", with several objectives.
            objective: With several objectives, the name of the one for "slices" or "importance".
        """
        from ray_de.columns import number_columns
        from ray_de.postprocessing import plots
        from ray_de.postprocessing.front_view import FrontView

        checks.one_of("kind", kind, get_args(PlotKind))
        if kind == "slices":
            return plots.slices(self._findings_on(objective))
        if kind == "importance":
            return plots.importance(self._findings_on(objective).importance, objective)
        if objective is not None:
            raise ValueError(f'objective is for "slices" and "importance", and not for "{kind}"')
        if kind == "convergence":
            history = number_columns(self.history)
            if objectives := self._problem.objectives:
                return plots.hypervolume(history, objectives, self.reference)
            return plots.convergence(history, self._problem.maximize)
        if kind == "front":
            if not len(self.front):
                raise ValueError("there is no front to plot, since no evaluation gave values")
            return plots.front(FrontView(self._front, self.evaluations, plots.MAX_FRONT_POINTS))
        if self.residuals is None:
            raise ValueError("this result has no residuals; give them in the objective's Outcome")
        return plots.residuals(self.residuals)

    @property
    def _problem(self) -> "Formulation":
        if self._formulation is None:
            raise ValueError("this result was pickled by an earlier release; use ray_de.load")
        return self._formulation

    @cached_property
    def _front(self) -> "Front":
        from ray_de.postprocessing.front import Front

        table, problem = self.front, self._problem
        assert problem.objectives
        return Front(table, problem.space, problem.objectives)

    @property
    def _findings(self) -> "Findings":
        return self._findings_on(None)

    def _findings_on(self, objective: str | None) -> "Findings":
        """What the evaluations show of the only objective, or of one of several."""
        from ray_de.postprocessing.designs import Designs
        from ray_de.postprocessing.findings import Findings

        names = self.objectives
        if names and objective is None:
            raise ValueError(
                f"this run has several objectives, so name one, as in objective={names[0]!r}"
            )
        if names:
            checks.one_of("objective", objective, names)
        elif objective is not None:
            raise ValueError("objective is for a run with several, and this one has a single one")
        if self.nfev and not len(self.evaluations):
            raise ValueError(
                'this run kept no single evaluations; minimize does with record="evaluations"'
            )
        if objective not in self._known_findings:
            designs = Designs(self.evaluations, self._problem, None if names else self.x, objective)
            self._known_findings[objective] = Findings(designs)
        return self._known_findings[objective]

    @cached_property
    def _known_findings(self) -> "dict[str | None, Findings]":
        return {}

    def _full_summary(self) -> dict[str, Any]:
        """The summary with the front's figures, which cost too much for a run's every status."""
        if not self.objectives:
            return self.summary()
        return self.summary() | {
            "maximize": [*self._front.objectives.maximized],
            "front_size": self._front.n_feasible,
            "hypervolume": self.hypervolume,
        }

    def _repr_html_(self) -> str:
        from ray_de.postprocessing.notebook import summary_as_html

        return summary_as_html(self._full_summary())

    @cached_property
    def _fit(self) -> "Fit | None":
        from ray_de.postprocessing.fit import fit_of

        if self.residuals is None or self._formulation is None:
            return None
        return fit_of(self.x, self.residuals, self.feasible, self._linearisation, self._formulation)

    def __getstate__(self) -> dict[str, Any]:
        # The loader reaches into the run that made it, so a copy takes the tables themselves.
        tables = {name: getattr(self, name) for name in TABLES}
        if self.objectives:
            tables["front"] = self.front
        state = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return state | {"_load_table": tables.__getitem__}


def _with_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _with_lists(entry) for name, entry in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value


class Interrupted(KeyboardInterrupt):
    """The exception that is raised when Ctrl-C or SIGTERM stops a run.

    Attributes:
        result: The result so far.
        signal: The number of the signal that stopped the run.
    """

    def __init__(self, result: Result, signal: int) -> None:
        super().__init__(result, signal)
        self.result = result
        self.signal = signal

    def __str__(self) -> str:
        resume = " Repeat the call to go on." if self.result.run_dir else ""
        return self.result.message + resume
