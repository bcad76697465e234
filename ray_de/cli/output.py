"""What the commands print, and their exit codes."""

import contextlib
import os
import shlex
import shutil
import sys
import traceback
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, NoReturn, TextIO

import typer

from ray_de.core.extras import MissingExtra
from ray_de.core.failure import ClusterError, is_from_objective
from ray_de.core.pace import Pace, time_span
from ray_de.core.text import rounded
from ray_de.evaluation.named_function import CannotLoad
from ray_de.files import to_json
from ray_de.postprocessing.front import values_in_words
from ray_de.result import Result
from ray_de.settings import SQLITE, Tracking
from ray_de.store.layout import OUTPUTS, StorageError
from ray_de.store.outputs import best_output, output_folders

# Exit codes
FAILED = 1
BAD_INPUT = 2

MAX_COORDINATES = 10
NEXT_LINE = "\n" + 12 * " "  # below the first line's text, past its label

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]


def fail(message: object, code: int) -> NoReturn:
    """Print an error and exit with ``code``."""
    print(f"Error: {message}", file=sys.stderr)
    raise typer.Exit(code)


@contextlib.contextmanager
def exit_on_bad_input() -> Iterator[None]:
    """Turn errors in what the user gave, or a lack of memory, into one line, and exit."""
    try:
        yield
    except MemoryError as error:
        traceback.clear_frames(error.__traceback__)  # frees what they hold, so that we can print
        detail = f" ({error})" if str(error) else ""
        fail(f"out of memory{detail}. What was stored is intact.", FAILED)
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}" if error.filename else error, BAD_INPUT)
    except (ValueError, TypeError, MissingExtra) as error:
        fail(error, BAD_INPUT)


@contextlib.contextmanager
def exit_on_run_errors() -> Iterator[None]:
    """Report errors of the user's own code, of the disk and of the cluster, and exit."""
    try:
        yield
    except CannotLoad as error:
        _print_users_traceback(error.__cause__ or error)
        fail(error, BAD_INPUT)
    except StorageError as error:
        fail(error.strerror, FAILED)
    except ClusterError as error:
        fail(f"{error}. `ray-de resume` goes on from what is stored.", FAILED)
    except Exception as error:
        if not is_from_objective(error):
            raise
        _print_users_traceback(error)
        raise typer.Exit(FAILED) from None


def _print_users_traceback(error: BaseException) -> None:
    """Print a traceback without our own frames, which say nothing about the user's code."""
    package_folder = str(Path(__file__).parents[1])
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [
        f for f in report.stack if not f.filename.startswith((package_folder, "<frozen"))
    ]
    print("".join(report.format()), end="", file=sys.stderr)


def reserve_stdout() -> TextIO:
    """Return a stream to standard output, and send all else that prints there to standard error.

    It works on file descriptors and is never undone, so it covers native code and flushes at exit.
    """
    sys.stdout.flush()
    reserved = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    return reserved


def print_json(content: Mapping[str, Any], file: TextIO | None = None) -> None:
    print(to_json(content), file=file, flush=True)


def result_as_json(result: Result) -> dict[str, Any]:
    return result._full_summary() | {"run_dir": result.run_dir and str(result.run_dir)}


def print_result(result: Result, optimum: float | None) -> None:
    print(result.message)
    if result.x is not None and result.objectives:
        _print_front(result)
    elif result.x is not None:
        error = "" if optimum is None else f"  ({result.fun - optimum:.6g} from the optimum)"
        caveat = "" if result.feasible else "  (infeasible)"
        print(f"best value  {result.fun:.10g}{error}{caveat}")
        if result.fun_stderr is not None:
            print(f"std. error  {result.fun_stderr:.3g}")
        print(f"best point  {_format_point(result.summary()['x'])}")
    print(f"seed        {result.seed}")
    if result.run_dir:
        print(f"stored in   {short_path(result.run_dir)}")
        if folder := _output_of(result, result.run_dir / OUTPUTS):
            print(f"its output  {short_path(folder)}")


def _print_front(result: Result) -> None:
    """Print the front's hypervolume and its compromise. The result's message has its size."""
    front = result._front
    objectives = front.objectives
    if result.feasible and result.reference is not None:
        reference = ", ".join(values_in_words(objectives, result.reference))
        print(f"hypervolume {result.hypervolume:.10g}  (up to {reference})")
    lines = []
    for name, value, column in zip(objectives.names, result.fun, front.values.T):
        remarks = ["maximised"] if name in objectives.maximized else []
        if not result.feasible:
            remarks.append("infeasible")
        elif column.min() < column.max():
            remarks.append(f"{rounded(column.min())} to {rounded(column.max())} on the front")
        lines.append(f"{name} = {value:.10g}" + (f"  ({'; '.join(remarks)})" if remarks else ""))
    print(f"compromise  {NEXT_LINE.join(lines)}")
    print(f"its point   {_format_point(result.summary()['x'])}")


def _output_of(result: Result, outputs: Path) -> Path | None:
    """The kept folder of the result's point, if there is one."""
    if not result.objectives:
        # In a noisy run the best folder is the luckiest evaluation's, which had another point.
        return best_output(outputs) if result.fun_stderr is None else None
    if result.x is None:
        return None
    return output_folders(outputs).get(int(result._front.ids[result._front.compromise]))


def print_pace(pace: Pace, is_live: bool, has_target: bool = False) -> None:
    if pace.elapsed_seconds is not None:
        print(f"elapsed     {time_span(pace.elapsed_seconds)}")
    if is_live and pace.seconds_left is None:
        print("time left   not known yet")
    elif is_live and pace.seconds_left is not None:
        condition = ", unless it reaches the target" if has_target else ""
        print(f"time left   about {time_span(pace.seconds_left)}{condition}")
    if is_live and pace.workers:
        print(f"workers     {pace.busy_workers:,} of {pace.workers:,} busy")
    if pace.worker_use is not None:
        print(f"worker use  {pace.worker_use:.0%}{' so far' if is_live else ''}")


def print_ui_command(tracking: Tracking | None, path: Path | None) -> None:
    """Say how to see the run or campaign in MLflow."""
    uri = tracking.resolved_uri() if tracking else ""
    if uri.startswith("http"):
        print(f"MLflow      {uri}")
    elif uri.startswith(SQLITE) and path:  # a stored URI has no password, which others need
        print(f"MLflow      {command_line('ui', short_path(path))}")


def print_resume_command(run_dir: Path) -> None:
    print(f"To go on: {command_line('resume', short_path(run_dir))}", file=sys.stderr)


def short_path(path: Path) -> Path:
    """The path relative to the working directory, if it lies inside it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def command_line(*words: object) -> str:
    """A command that the user can paste, whether or not our environment is on their PATH."""
    script = Path(sys.executable).with_name("ray-de")
    on_path = shutil.which("ray-de") == str(script) or not script.exists()
    program = "ray-de" if on_path else str(short_path(script))
    return shlex.join([program, *map(str, words)])


def _format_point(x: Any) -> str:
    if isinstance(x, dict):
        return NEXT_LINE.join(f"{name} = {value!r}" for name, value in x.items())
    shown = ", ".join(f"{value:.6g}" for value in x[:MAX_COORDINATES])
    return f"[{shown}]" if len(x) <= MAX_COORDINATES else f"[{shown}, ...] ({len(x)} in all)"
