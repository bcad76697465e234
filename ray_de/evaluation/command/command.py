"""An external program as the objective."""

import contextlib
import hashlib
import json
import os
import re
import shlex
import shutil
import signal
import subprocess
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ray_de.core import checks
from ray_de.core.failure import Failed, Failure
from ray_de.evaluation.command import printed, templates
from ray_de.evaluation.command.input_files import InputFiles, Sources, sources_of
from ray_de.evaluation.context import CURRENT, Evaluation
from ray_de.evaluation.outputs import OutputPolicy, how_it_ended
from ray_de.files import decoded
from ray_de.space import Space
from ray_de.variables import Choice

STDOUT, STDERR, PARAMETERS, RESULT = "stdout.txt", "stderr.txt", "params.json", "result.json"
SCRIPTS = (".py", ".sh", ".m", ".r", ".jl", ".pl", ".js", ".tcl")
MAX_READ_BYTES = 20_000_000  # from the end of what it printed


class Command:
    """Runs a program for each point, without a shell, in a clean folder.

    The folder has the filled-in templates, the copied files, and the point as ``params.json``.
    Files are read once, here, and travel with the command to every node.

    Args:
        argv: The program and its arguments, which may hold placeholders: ``{{name}}``, or with a
            format ``{{name:.3e}}``. In a space without names the variables are x0, x1 and so on.
            ``{{seed}}`` and ``{{id}}`` are the evaluation's.
        templates: Files whose placeholders are filled in. They keep their names, unless given as
            a dict from the name in the folder to the file.
        files: Files or folders that are copied as they are, given likewise. A script named first
            in ``argv``, or right after its interpreter, is copied without being listed.
        value: A regular expression whose last match in the standard output is the value (its
            first group, if it has one). Or a function from that output to a value or an
            ``Outcome``, which finds the folder at ``current_evaluation().workdir``. By default
            ``result.json`` if the program writes one, and else the last number printed.
        keep: Whose folders the run directory keeps: those of "best" and of the first failures,
            or "all".
        keep_bytes: The most that is kept of one folder.
        folder: What relative paths start from; by default the working folder.
    """

    def __init__(
        self,
        argv: str | Sequence[Any],
        templates: Sources = (),
        files: Sources = (),
        value: str | re.Pattern[str] | Callable[[str], Any] | None = None,
        *,
        keep: str = "best",
        keep_bytes: int = OutputPolicy().most_bytes,
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        with checks.about("command"):
            self.argv, self._value = _words(argv), _reader(value)
            everything = checks.one_of("keep", keep, ("best", "all")) == "all"
            self.keeping = OutputPolicy(everything, checks.integer("keep_bytes", keep_bytes, low=0))
            base = checks.path("folder", folder)
            filled, copied = sources_of(templates, base), sources_of(files, base)
            self._bundle = InputFiles(filled, copied | self._script(base, {*filled, *copied}))
        self.__name__ = Path(self.argv[0]).name

    def __repr__(self) -> str:
        return f"Command({self.argv})"

    def __call__(self, point: Any) -> Any:
        """Outside a run this works too, as a way to try the command."""
        if (evaluation := CURRENT.get(None)) is not None:
            return self._run(point, evaluation)
        token = CURRENT.set(evaluation := Evaluation(key=0))
        try:
            return self._run(point, evaluation)
        finally:
            evaluation._end()
            CURRENT.reset(token)

    def describe(self) -> dict[str, Any]:
        digest = hashlib.sha256(self._bundle.content()).hexdigest()[:16]
        value = getattr(self._value, "pattern", None) or getattr(self._value, "__name__", None)
        return {"name": self.__name__, "argv": self.argv, "files": digest, "value": value}

    @property
    def user_objects(self) -> object:
        return self._value if callable(self._value) else None

    def check(self, space: Space, runs_here: bool) -> None:
        """Refuse placeholders that the space does not have, and a program that is not there."""
        examples: dict[str, list[Any]] = {"seed": [0], "id": [0]}
        lowest = _named(space.points(space.start_box.low[None])[0])
        for (name, value), variable in zip(lowest.items(), space.variables):
            examples[name] = list(variable.choices) if isinstance(variable, Choice) else [value]
        with checks.about("command"):
            for word in self.argv:
                templates.used_names(word, examples)
            self._bundle.check(examples)
            program = self.argv[0]
            if runs_here and not (
                "{{" in program or program in self._bundle or shutil.which(program)
            ):
                raise ValueError(f"there is no program {program!r} on the PATH or among its files")

    def _script(self, base: Path, listed: set[str]) -> dict[str, Path]:
        for place, word in enumerate(self.argv[:2]):
            path = Path(word)
            is_code = "/" in word if place == 0 else path.suffix.lower() in SCRIPTS
            if not is_code or path.is_absolute() or not (base / path).is_file():
                continue
            if ".." in path.parts:  # it cannot be put there from inside the folder
                self.argv[place] = str((base / path).resolve())
            elif not listed & {path.as_posix(), path.parts[0]}:
                return {path.as_posix(): base / path}
        return {}

    def _run(self, point: Any, evaluation: Evaluation) -> Any:
        folder, parameters = evaluation.workdir, _named(point)
        values = {"seed": evaluation.seed, "id": evaluation.id} | parameters
        self._bundle.write(folder, values)
        if PARAMETERS not in self._bundle:
            (folder / PARAMETERS).write_text(json.dumps(parameters))
        _execute([templates.filled(word, values) for word in self.argv], folder)
        if self._value is None and (folder / RESULT).exists():
            return printed.from_json(folder / RESULT)
        text = _tail(folder / STDOUT, MAX_READ_BYTES)
        if isinstance(self._value, re.Pattern):
            return printed.matched_number(self._value, text)
        return printed.last_number(text) if self._value is None else self._value(text)


def _execute(argv: list[str], folder: Path) -> None:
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
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
    if code:
        said = _tail(folder / STDERR, 600).strip() or _tail(folder / STDOUT, 600).strip()
        cause = f"{Path(argv[0]).name} {how_it_ended(code)}" + (f": {said}" if said else "")
        error = Failure("error", cause, RuntimeError(cause), is_bug=True)
        raise Failed(Failure.crashed(cause) if code < 0 else error)


def _tail(path: Path, count: int) -> str:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - count, 0) // 2 * 2)
        return decoded(file.read())


def _named(point: Any) -> dict[str, Any]:
    if isinstance(point, Mapping):
        return dict(point)
    return {f"x{i}": float(value) for i, value in enumerate(point)}


def _words(argv: Any) -> list[str]:
    words = shlex.split(argv) if isinstance(argv, str) else argv
    if not isinstance(words, list | tuple) or not words:
        raise TypeError(f'give a list such as ["solver", "input.dat"], not {checks.describe(argv)}')
    for word in words:
        if not (isinstance(word, str | os.PathLike) or checks.is_real(word)):
            raise TypeError(f"an argument must be text, not {checks.describe(word)}")
    return [str(word) for word in words]


def _reader(value: Any) -> Any:
    if value is None or callable(value) or isinstance(value, re.Pattern):
        return value
    try:
        return re.compile(checks.text("value", value), re.MULTILINE)
    except re.error as error:
        raise ValueError(f"value is not a regular expression: {error}") from None
