"""Making a campaign's evaluations in a child process: for a timeout, retries or a program."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ray_de.campaign.cases import ProblemInstance
from ray_de.core.arrays import Floats, Ids
from ray_de.core.evaluations import Evaluations, OnEvaluated, Points, Source
from ray_de.evaluation.command.command import Command
from ray_de.evaluation.context import EvaluationContext
from ray_de.evaluation.objective import Delegate
from ray_de.evaluation.sandbox.supervisor import Supervisor, SupervisorSettings
from ray_de.evaluation.shipping.payload import Payload
from ray_de.settings import Workers


def needs_sandbox(problem: ProblemInstance, workers: Workers) -> bool:
    """A program always does, as only the child's reaper ends it when the campaign stops or dies."""
    return bool(workers.timeout or workers.retries) or isinstance(problem.objective.fun, Command)


class _Request(NamedTuple):
    """One point, with the index of its problem and the key of its run."""

    ids: Ids
    x: Floats
    problem: int
    key: int


class Objectives:
    """The objectives that need a child process as one, so that one child can serve every run."""

    key = 0  # each request brings its own

    def __init__(self, problems: Sequence[ProblemInstance], workers: Workers) -> None:
        self._objectives = {
            index: problem.objective
            for index, problem in enumerate(problems)
            if needs_sandbox(problem, workers)
        }

    def evaluate(self, request: _Request, deliver: OnEvaluated, context: EvaluationContext) -> None:
        objective = replace(self._objectives[request.problem], key=request.key)
        context._key = request.key
        objective.evaluate(Points(request.ids, request.x), deliver, context=context)


class Sandbox:
    """The child process of whoever makes runs. It starts with the first evaluation.

    Args:
        objectives: The campaign's ``Objectives``, packed.
    """

    def __init__(self, objectives: Payload, workers: Workers) -> None:
        settings = SupervisorSettings(workers.timeout, workers.retries, sign=1.0, outputs=None)
        self._supervisor = Supervisor(objectives, settings)
        self._workers = workers
        self._delegates: dict[int, SandboxedObjective] = {}

    def around(self, problem: ProblemInstance, index: int) -> ProblemInstance:
        """The problem with this index, with its objective in the child if it needs that."""
        if not needs_sandbox(problem, self._workers):
            return problem
        fun = self._delegates.setdefault(index, SandboxedObjective(self._supervisor, index))
        return replace(problem, objective=replace(problem.objective, fun=fun))

    def close(self) -> None:
        self._supervisor.close()


class SandboxedObjective(Delegate):
    """One problem's objective in the child.

    It remembers where a program's values come from, as ``Command`` does, since a child that is
    replaced forgets that.
    """

    def __init__(self, supervisor: Supervisor, problem: int) -> None:
        self._supervisor = supervisor
        self._problem = problem
        self._has_file = False
        self._printed: tuple[Source, str | None] | None = None  # the first value that was printed

    @property
    def has_changed_source(self) -> bool:
        return self._has_file and self._printed is not None

    @property
    def guessed_source(self) -> tuple[Source, str | None] | None:
        return ("file", None) if self._has_file else self._printed

    def evaluate(self, point: Points, key: int) -> Evaluations:
        request: Any = _Request(point.ids, point.x, self._problem, key)
        steps = self._supervisor.perform((request, (), self._has_file))
        try:
            while True:
                next(steps)
        except StopIteration as end:
            evaluation: Evaluations = end.value[0]
        except BaseException:  # or the next point would get this one's answer
            self._supervisor.close()
            raise
        for info in evaluation.info.values():
            self._has_file |= info.source == "file"
            if info.source == "last number" and not (info.failure or self._printed):
                self._printed = info.source, info.line
        return evaluation
