"""An external program as the objective."""

import copy
import hashlib
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ray_de.core import checks
from ray_de.core.causes import complaint_in
from ray_de.core.evaluations import Source
from ray_de.core.failure import Failed, Failure
from ray_de.core.objectives import Objectives
from ray_de.core.sources import RESULT, no_result_file
from ray_de.core.warning import warn
from ray_de.evaluation import folders, termination
from ray_de.evaluation.command import parsing, patterns, result_file, templates
from ray_de.evaluation.command.input_files import InputFiles, Sources, paths_by_name
from ray_de.evaluation.command.patterns import Pattern
from ray_de.evaluation.context import CURRENT, EvaluationContext
from ray_de.evaluation.outputs import OutputPolicy, how_it_ended
from ray_de.evaluation.values import Reading
from ray_de.files import read_tail
from ray_de.space import Space
from ray_de.variables import Choice, by_element

STDOUT = "stdout.txt"
STDERR = "stderr.txt"
PARAMETERS = "params.json"
SCRIPT_SUFFIXES = (".py", ".sh", ".m", ".r", ".jl", ".pl", ".js", ".tcl")
STALE_TIME = 1_000_000_000  # in 2001, which every file system can store
MAX_READ_BYTES = 20_000_000  # from the end of the standard output
MAX_SEARCHED_BYTES = 8000  # from the end of the output, for the reason of a failure
MAX_QUOTED_BYTES = 600  # of the output, in the cause of a failure


class Command:
    """An objective that runs an external program for each point.

    The program runs without a shell, in a clean folder. That folder holds the filled-in templates,
    the copied files, and the point as ``params.json``. The files are read once, when the command is
    built, and travel with it to every node.

    Args:
        argv: The program and its arguments, as a list or as one string that is split as a shell
            would split it. They may hold placeholders: ``{{name}}``, or with a format
            ``{{name:.3e}}``. In a space without names, the variables are x0, x1 and so on.
            ``{{seed}}`` and ``{{id}}`` are the evaluation's seed and id. Of a variable with a size,
            ``{{name[0]}}`` is one element, and ``{{name}}`` is all of them with spaces between,
            or as separate arguments if it is a whole argument.
        templates: The files whose placeholders are filled in. They keep their names, unless they
            are given as a dict from the name in the folder to the file.
        files: The files or folders that are copied as they are, given in the same way. A script
            that is named first in ``argv``, or right after its interpreter, need not be listed.
        value: How the value is found. It can be a regular expression, whose last match in the
            standard output is the value (its first group, if it has one). It can be a function
            from that output to a value or an ``Outcome``, which finds the folder at
            ``current_evaluation().workdir``. It can be "result.json", for that file alone. By
            default the value is the last number printed, unless the program writes
            ``result.json`` at any point of the run: then a point without that file has failed.
            With several objectives it is a dict with a regular expression for each name, or a
            function, and by default their values are in ``result.json``.
        keep: Which evaluations' folders the run directory keeps. "best" keeps those of the best
            point, or of the front, and of the first failures. "all" keeps every one.
        keep_bytes: The most bytes that are kept of one folder.
        folder: The folder that relative paths start from. By default it is the working folder.
        scratch: An existing folder in which each evaluation's folder is made, and removed again.
            Name one on a shared disk if the program starts processes on other nodes, as ``mpirun``
            and ``srun`` can. By default it is the temporary folder of the evaluation's node.
    """

    def __init__(
        self,
        argv: str | Sequence[Any],
        templates: Sources = (),
        files: Sources = (),
        value: Pattern | Mapping[str, Pattern] | Callable[[str], Any] | None = None,
        *,
        keep: str = "best",
        keep_bytes: int = OutputPolicy().max_bytes,
        folder: str | os.PathLike[str] = ".",
        scratch: str | os.PathLike[str] | None = None,
    ) -> None:
        with checks.error_prefix("command"):
            self.argv = _checked_argv(argv)
            self._value = _checked_value(value)
            keep_all = checks.one_of("keep", keep, ("best", "all")) == "all"
            self.output_policy = OutputPolicy(
                keep_all, checks.integer("keep_bytes", keep_bytes, low=0)
            )
            base = checks.path("folder", folder)
            self._scratch = None if scratch is None else checks.path("scratch", scratch, base)
            to_fill = paths_by_name(templates, base)
            to_copy = paths_by_name(files, base)
            to_copy |= self._unlisted_script(base, listed={*to_fill, *to_copy})
            self._input_files = InputFiles(to_fill, to_copy)
        self.__name__ = Path(self.argv[0]).name
        self._objectives: tuple[str, ...] = ()  # their names, in a run that has several
        self._needs_result_file = value == RESULT
        self._first_printed: str | None = None  # the line of the first last number that it took

    def __repr__(self) -> str:
        return f"Command({self.argv})"

    def __call__(self, point: Any) -> Any:
        """Run the program for one point. This also works outside a run, to try the command.

        Args:
            point: A dict of values by name, or a sequence of numbers.

        Returns:
            The value, or an ``Outcome`` if there are constraints, extras or residuals. Patterns by
            name give a dict of values.
        """
        had_changed_source = self.has_changed_source
        returned = self.read(point).returned
        if isinstance(returned, Failure):
            raise Failed(returned)
        if self.has_changed_source and not had_changed_source:
            warn(
                f"{self.__name__} has now written {RESULT}, so the printed numbers that this "
                f'command returned before were no values. Set value="{RESULT}", and start anew.'
            )
        return returned

    @property
    def has_changed_source(self) -> bool:
        """Whether it took a printed number as a value before the program first wrote its file."""
        return self._first_printed is not None and self._needs_result_file

    @property
    def guessed_source(self) -> tuple[Source, str | None] | None:
        """Where it now finds values without a pattern or a function, and a line as an example."""
        if self._needs_result_file:
            return "file", None
        return None if self._first_printed is None else ("last number", self._first_printed)

    def for_objectives(self, objectives: Objectives | None) -> "Command":
        """Return the command for a run with these objectives. Refuse a ``value`` that misfits."""
        names = objectives.names if objectives else ()
        with checks.error_prefix("command"):
            value = patterns.for_objectives(self._value, names)
        if names == self._objectives:
            return self
        command = copy.copy(self)
        command._value = value
        command._objectives = names
        return command

    def read(self, point: Any) -> Reading:
        """Run the program for one point, and return its value with where that was found."""
        evaluation = CURRENT.get(None)
        if evaluation is not None:
            return self._run(point, evaluation)
        evaluation = EvaluationContext(key=0)
        token = CURRENT.set(evaluation)
        try:
            return self._run(point, evaluation)
        finally:
            evaluation._end()
            CURRENT.reset(token)

    def describe(self) -> dict[str, Any]:
        """Return what a stored run records of the command, with a digest of its files."""
        digest = hashlib.sha256(self._input_files.content()).hexdigest()[:16]
        value = getattr(self._value, "pattern", None) or getattr(self._value, "__name__", None)
        if isinstance(self._value, dict):
            value = sorted([name, each.pattern] for name, each in self._value.items())
        return {"name": self.__name__, "argv": self.argv, "files": digest, "value": value}

    def outside_programs(self) -> list[Path]:
        """Find the program and its script, where they are neither copied nor installed ones."""
        program, *arguments = self.argv[:2]
        scripts = [word for word in arguments if Path(word).suffix.lower() in SCRIPT_SUFFIXES]
        found = None if program in self._input_files else shutil.which(program)
        paths = [Path(word) for word in (found, *scripts) if word and Path(word).is_absolute()]
        installed = ("/usr", "/bin", sys.prefix, sys.base_prefix)
        return [path for path in paths if not any(map(path.is_relative_to, installed))]

    @property
    def user_objects(self) -> object:
        """The user's own code in the command, whose files other nodes may need."""
        return self._value if callable(self._value) else None

    def check(self, space: Space, runs_here: bool) -> None:
        """Refuse placeholders that the space does not have, and a missing program or scratch.

        Args:
            space: The space that the points will come from.
            runs_here: Whether the program will run on this machine. Only then are they looked for.
        """
        lowest = _values_by_name(space.points(space.start_box.low[None])[0])
        examples = {name: [value] for name, value in _placeholders(lowest, seed=0, id_=0).items()}
        for name, variable in zip(lowest, space.declared):
            if isinstance(variable, Choice):
                examples[name] = list(variable.choices)
        with checks.error_prefix("command"):
            used = {name for word in self.argv for name in templates.checked_names(word, examples)}
            used |= self._input_files.checked_names(examples)
            _warn_of_unused(lowest, used)
            if runs_here and self._scratch:
                folders.check_scratch(self._scratch)
            program = self.argv[0]
            if not runs_here or "{{" in program:
                return
            if program not in self._input_files and not shutil.which(program):
                raise ValueError(f"there is no program {program!r} on the PATH or among its files")

    def _unlisted_script(self, base: Path, listed: set[str]) -> dict[str, Path]:
        """Find a script among the first two words of ``argv`` that must be copied too.

        A script above ``base`` cannot be copied into the evaluation's folder, so its path in
        ``argv`` is made absolute instead.
        """
        for place, word in enumerate(self.argv[:2]):
            path = Path(word)
            is_code = "/" in word if place == 0 else path.suffix.lower() in SCRIPT_SUFFIXES
            if not is_code or path.is_absolute() or not (base / path).is_file():
                continue
            if ".." in path.parts:
                self.argv[place] = str((base / path).resolve())
            elif not listed & {path.as_posix(), path.parts[0]}:
                return {path.as_posix(): base / path}
        return {}

    def _run(self, point: Any, evaluation: EvaluationContext) -> Reading:
        if self._scratch:
            folders.check_scratch(self._scratch)
        folder = evaluation._workdir_in(self._scratch)
        parameters = _values_by_name(point)
        values = _placeholders(parameters, evaluation.seed, evaluation.id)
        self._input_files.write(folder, values)
        if PARAMETERS not in self._input_files:
            (folder / PARAMETERS).write_text(json.dumps(parameters))
        result = folder / RESULT
        if result.exists():  # it may be an input, so it stays, with a time that any write changes
            os.utime(result, (STALE_TIME, STALE_TIME))
        _execute(templates.filled_arguments(self.argv, values), folder)
        try:
            reading = self._read_value(folder)
        except Failed as failed:
            raise Failed(_with_reason(failed.failure, folder)) from None
        if isinstance(reading.returned, Failure):
            return reading._replace(returned=_with_reason(reading.returned, folder))
        return reading

    def _read_value(self, folder: Path) -> Reading:
        result = folder / RESULT
        if self._value is None and result.exists() and result.stat().st_mtime != STALE_TIME:
            reading = Reading(result_file.read(result, self._objectives), "file")
            self._needs_result_file = True
            return reading
        return self._read_output(read_tail(folder / STDOUT, MAX_READ_BYTES))

    def _read_output(self, text: str) -> Reading:
        if callable(self._value):
            return Reading(self._value(text))
        if self._value:
            return patterns.read(self._value, text)
        if self._objectives:
            raise Failed(_no_values(self._objectives, text))
        reading = _last_number(text)
        if self._needs_result_file:
            raise Failed(no_result_file(reading.line))
        if self._first_printed is None and not isinstance(reading.returned, Failure):
            self._first_printed = reading.line
        return reading


def _warn_of_unused(parameters: dict[str, Any], used: set[str]) -> None:
    """A program without any placeholder reads ``params.json``. With only some, one is forgotten."""
    unused = []
    for name, value in parameters.items():
        if name not in used:
            elements = by_element({name: value}).keys()
            is_partly_used = not used.isdisjoint(elements)
            unused += [each for each in elements if each not in used] if is_partly_used else [name]
    if unused and unused != list(parameters):
        warn(
            f"No placeholder names {', '.join(unused)}. Unless the program reads {PARAMETERS}, "
            f"it does not get them. Write {{{{{unused[0]}}}}} in the command or in a template."
        )


def _last_number(text: str) -> Reading:
    """A failure to read it has a source too, as a later ``result.json`` gives it another cause."""
    try:
        number = parsing.last_number(text)
    except Failed as failed:
        return Reading(failed.failure, "last number", parsing.last_line(text))
    return Reading(float(number), "last number", number.line)


def _no_values(objectives: Sequence[str], text: str) -> Failure:
    return Failure.wrong_kind(
        f"the program wrote no {RESULT} with values for {', '.join(objectives)}"
        f"{parsing.quoted_ending(text)}. If it prints them, give value a pattern for each, as in "
        f"{patterns.example(objectives)}"
    )


def _execute(argv: list[str], folder: Path) -> None:
    """Run a program in ``folder``, with its output in files there. Raise ``Failed`` if it fails."""
    program = folder / argv[0]
    with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
        process = subprocess.Popen(
            [program if program.is_file() else argv[0], *argv[1:]],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=err,
            process_group=0,
        )
    try:
        code = process.wait()
    finally:  # whatever it left running would write into the next attempt's folder
        _end(process)
    if code:
        raise Failed(_failure(Path(argv[0]).name, code, folder))


def _end(process: subprocess.Popen[bytes]) -> None:
    """End a program and what it started.

    What a successful one has left gets no SIGTERM, since it might print after the value.
    """
    groups = {process.pid}
    try:
        if process.returncode is None:
            groups |= termination.groups_of_descendants(process.pid)
        if process.returncode != 0:
            termination.terminate(groups, lambda: any(map(termination.has_running_member, groups)))
    finally:
        if process.poll() is None:  # it may have started more since
            groups |= termination.groups_of_descendants(process.pid)
        termination.signal_groups(groups, signal.SIGKILL)
        process.wait()


def _failure(program: str, code: int, folder: Path) -> Failure:
    """Describe a non-zero exit code by the program's reason, and then the end of its output."""
    cause = f"{program} {how_it_ended(code)}"
    for name in (STDERR, STDOUT):
        if ending := read_tail(folder / name, MAX_QUOTED_BYTES).strip():
            cause += f": {_reason(folder)}"
            if not cause.endswith(ending):
                cause += f"\nIts {name} ends with:\n{ending}"
            break
    if code < 0:  # a signal ended it
        return Failure.crashed(cause)
    return Failure("error", cause, RuntimeError(cause), is_bug=True)


def _reason(folder: Path) -> str:
    """The line in which a program most likely said why it failed."""
    errors, printed = (read_tail(folder / name, MAX_SEARCHED_BYTES) for name in (STDERR, STDOUT))
    return (
        complaint_in(errors)
        or complaint_in(printed)
        or parsing.last_line(errors)
        or parsing.last_line(printed)
    )


def _with_reason(failure: Failure, folder: Path) -> Failure:
    """Add the program's own reason to a failure to read its value, where it gave one."""
    errors = read_tail(folder / STDERR, MAX_SEARCHED_BYTES)
    if reason := complaint_in(errors) or parsing.last_line(errors):
        cause = f"{failure.cause}. Its {STDERR} says: {reason}"
    elif reason := complaint_in(read_tail(folder / STDOUT, MAX_SEARCHED_BYTES)):
        cause = f"{failure.cause}. Its {STDOUT} says: {reason}"
    else:
        return failure
    return Failure.wrong_kind(cause) if failure.is_bug else Failure.unusable(cause)


def _values_by_name(point: Any) -> dict[str, Any]:
    """Return a point as ``params.json`` has it, with lists for its arrays."""
    if not isinstance(point, Mapping):
        return {f"x{i}": float(value) for i, value in enumerate(point)}
    return {
        name: np.asarray(value).tolist() if isinstance(value, np.ndarray | tuple) else value
        for name, value in point.items()
    }


def _placeholders(parameters: dict[str, Any], seed: int, id_: int) -> dict[str, Any]:
    """Return the value of every name that a placeholder may have."""
    return {"seed": seed, "id": id_} | parameters | by_element(parameters)


def _checked_argv(argv: Any) -> list[str]:
    words = shlex.split(argv) if isinstance(argv, str) else argv
    if not isinstance(words, list | tuple) or not words:
        raise TypeError(f'give a list such as ["solver", "input.dat"], not {checks.describe(argv)}')
    for word in words:
        if not (isinstance(word, str | os.PathLike) or checks.is_real(word)):
            raise TypeError(f"an argument must be text, not {checks.describe(word)}")
    return [str(word) for word in words]


def _checked_value(value: Any) -> Any:
    """Return the setting ``value`` as None, a function, or its compiled pattern or patterns."""
    if value == RESULT:
        return None
    return value if value is None or callable(value) else patterns.compiled(value)
