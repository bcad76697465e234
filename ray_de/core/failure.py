"""Why an evaluation gave no value."""

import contextlib
import pickle
import traceback
from dataclasses import dataclass
from types import ModuleType
from typing import Any, Literal

import cloudpickle

Status = Literal["error", "invalid", "crash", "timeout"]

MAX_CAUSE_LENGTH = 2000
_CAUSE = "_ray_de_cause"  # the attribute that marks an objective's exception


@dataclass(frozen=True)
class PackedError:
    """An exception on its way between processes, which may be unable to rebuild it."""

    pickled: bytes
    traceback: str

    @classmethod
    def of(cls, error: BaseException) -> "PackedError":
        try:
            pickled = cloudpickle.dumps(error)
        except Exception:
            pickled = b""
        was_raised = error.__traceback__ is not None
        return cls(pickled, "".join(traceback.format_exception(error)) if was_raised else "")

    def unpack(self, cause: str) -> BaseException:
        error: BaseException = RuntimeError(cause)
        with contextlib.suppress(Exception):
            error = pickle.loads(self.pickled)
        if self.traceback:
            error.add_note(f"\nIn the objective's process:\n{self.traceback.rstrip()}")
        return error


@dataclass(frozen=True)
class Failure:
    """Why one evaluation gave no value.

    Attributes:
        status: Its kind, as the table of evaluations shows it.
        cause: What happened, in words.
        error: The exception to raise, should it stop the run.
        is_bug: Whether the objective raised, or returned the wrong kind of thing.
        is_typo: Whether it raised what no point can be the cause of, such as a NameError.
    """

    status: Status
    cause: str
    error: BaseException | PackedError
    is_bug: bool
    is_typo: bool = False

    @classmethod
    def raised(cls, error: BaseException) -> "Failure":
        if isinstance(error, Failed):
            return error.failure
        cause = "".join(traceback.format_exception_only(error)).strip()[:MAX_CAUSE_LENGTH]
        return cls("error", cause, error, is_bug=True, is_typo=_is_typo(error))

    @classmethod
    def wrong_kind(cls, cause: str) -> "Failure":
        return cls("invalid", cause, TypeError(cause), is_bug=True)

    @classmethod
    def unusable(cls, cause: str) -> "Failure":
        return cls("invalid", cause, ValueError(cause), is_bug=False)

    @classmethod
    def crashed(cls, cause: str) -> "Failure":
        return cls("crash", cause, RuntimeError(cause), is_bug=False)

    @classmethod
    def timed_out(cls, seconds: float) -> "Failure":
        cause = f"still running after {seconds:g} s"
        return cls("timeout", cause, TimeoutError(cause), is_bug=False)

    def state(self) -> list[Any]:
        return [self.status, self.cause, self.is_bug]

    @classmethod
    def restore(cls, state: list[Any]) -> "Failure":
        status, cause, is_bug = state
        return cls(status, cause, RuntimeError(cause), is_bug)

    def exception(self) -> BaseException:
        """What to raise: the objective's own exception, where it has one that can be had."""
        error = self.error.unpack(self.cause) if isinstance(self.error, PackedError) else self.error
        if isinstance(error, SystemExit):  # raised as it is, it would end the caller in silence
            return RuntimeError(f"the objective called sys.exit({error.code!r})")
        return error

    def __reduce__(self) -> tuple[Any, ...]:
        error = self.error if isinstance(self.error, PackedError) else PackedError.of(self.error)
        return Failure, (self.status, self.cause, error, self.is_bug, self.is_typo)


def _is_typo(error: BaseException) -> bool:
    if isinstance(error, AttributeError):  # of None, say, it may follow from a failed simulation
        return isinstance(error.obj, ModuleType)
    if isinstance(error, TypeError):  # from the call itself, which never reached the function
        return error.__traceback__ is not None and error.__traceback__.tb_next is None
    if isinstance(error, UnboundLocalError):  # as after a loop that did not converge
        return False
    return isinstance(error, NameError | ImportError | SyntaxError)


class Failed(RuntimeError):
    """Raised inside an evaluation by our own code, which knows what kind of failure it is."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure)
        self.failure = failure

    def __str__(self) -> str:
        return self.failure.cause


class ObjectiveFailed(Exception):
    """Carries a failure that ends the run up to where the user's own exception is raised."""

    def __init__(self, failure: Failure, failures_in_a_row: int | None = None) -> None:
        """Without ``failures_in_a_row``, the run stops because the user asked to be strict."""
        super().__init__(failure, failures_in_a_row)
        self.failure = failure
        self.failures_in_a_row = failures_in_a_row

    def users_exception(self) -> BaseException:
        """The objective's own exception, with a note on why it has stopped the run."""
        error = self.failure.exception()
        vars(error)[_CAUSE] = Failure.raised(error).cause
        if self.failures_in_a_row is None:
            error.add_note('The run has stopped, as on_error="raise" asks.')
        else:
            error.add_note(
                f"The run has stopped, since all {self.failures_in_a_row:,} of its evaluations "
                "failed. If the objective is right, and works on very little of the space, give a "
                'point that works as x0, or set on_error="continue".'
            )
        return error


class ClusterError(RuntimeError):
    """Ray cannot go on with the work. What was stored is intact."""


def is_from_objective(error: BaseException) -> bool:
    """Whether it is an exception of the objective's that has stopped a run."""
    return _CAUSE in vars(error)


def cause_of(error: BaseException) -> str:
    """An exception in words, without our note that it has stopped a run."""
    cause: str = vars(error).get(_CAUSE) or Failure.raised(error).cause
    return cause
