"""Which variables some code changes as it runs, such as counters, logs and caches.

It reads bytecode, since a function that was typed at a prompt has no source. Variables and
attributes go by their bare names, so it errs towards finding too many.
"""

import dis
import re
from collections import defaultdict
from types import CodeType

_CONSTRUCTORS = ("__init__", "__post_init__", "__new__", "<module>")
_MUTATING_METHODS = {
    *("add", "append", "clear", "discard", "extend", "fill", "insert", "move_to_end", "pop"),
    *("popitem", "put", "remove", "reverse", "setdefault", "sort", "subtract", "update"),
}
_MUTATING_FUNCTIONS = {"copyto", "heappop", "heappush", "heappushpop", "insort", "shuffle"}
_CLOCKS = {"monotonic", "perf_counter", "now", "process_time", "time", "time_ns"}
_ITEM_CHANGES = ("STORE_SUBSCR", "STORE_SLICE", "DELETE_SUBSCR")
_ATTRIBUTE_LOADS = ("LOAD_ATTR", "LOAD_METHOD")
_LOADS = ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_FAST", *_ATTRIBUTE_LOADS)
_CALLS = ("PRECALL", "CALL", "CALL_KW")

Place = tuple[int, int]
"""A line and a column of the source."""


class SideEffects:
    """The names whose values are changed by the code that has been added.

    Attributes:
        rebound: Those that are assigned to.
        timed: Those on a line that reads a clock, as in ``time.time() - start``.
    """

    def __init__(self) -> None:
        self.rebound: set[str] = set()
        self.timed: set[str] = set()
        self._mutated = set(_MUTATING_FUNCTIONS)  # with the functions that mutate an argument
        self._arguments: defaultdict[str, set[str]] = defaultdict(set)  # by the function's name

    @property
    def mutated(self) -> set[str]:
        """The names whose contents are changed, in place or by a function that is given them."""
        mutated = set(self._mutated)
        while passed := {name for each in mutated for name in self._arguments[each]} - mutated:
            mutated |= passed
        return mutated

    def add(self, code: CodeType) -> None:
        """Take note of a function's code, without the functions that are defined in it."""
        if code.co_name in _CONSTRUCTORS:  # what they set are the settings
            return
        steps = _steps(code)
        mutated: set[str] = set()
        aliases: dict[str, str] = {}
        for i, step in enumerate(steps[1:], start=1):
            previous = steps[i - 1]
            if _rebinds(step, code):
                self.rebound.add(step.argval)
            elif step.opname == "STORE_FAST" and _is_load(previous):
                aliases[step.argval] = previous.argval
            elif step.opname == "STORE_FAST" and _is_in_place(previous):
                mutated.add(step.argval)
            elif step.opname in _ITEM_CHANGES or _is_mutating_method(step):
                mutated.update(_head(step, steps[:i]))
            elif _passes_out(step) and _is_load(previous):
                mutated.add(previous.argval)
            elif step.opname in _CALLS and _is_load(previous) and _is_clock(previous, step):
                line = _start(step)[0]
                self.timed.update(s.argval for s in steps if _is_load(s) and _start(s)[0] == line)
            elif step.opname in _CALLS:
                for function in _head(step, steps[:i]):
                    self._arguments[function].update(_inside(step, steps[:i]))
        mutated |= {aliases[name] for name in mutated & aliases.keys()}
        parameters = set(code.co_varnames[: code.co_argcount + code.co_kwonlyargcount])
        self._mutated |= mutated - (set(code.co_varnames) - parameters)
        if mutated & parameters:
            self._mutated.add(code.co_name)


def _steps(code: CodeType) -> list[dis.Instruction]:
    """The code's instructions, in one form whatever the version of Python."""
    steps: list[dis.Instruction] = []
    for step in dis.get_instructions(code):
        if step.opname == "KW_NAMES":
            steps.append(step._replace(argval=code.co_consts[step.arg or 0]))
        elif step.opname == "CALL_KW":  # from 3.13 on, the names are loaded as a constant
            steps[-1:] = steps[-1]._replace(opname="KW_NAMES"), step
        elif len(halves := re.findall("(?:LOAD|STORE)_FAST", step.opname)) == 2:
            steps += [
                step._replace(opname=op, argval=name) for op, name in zip(halves, step.argval)
            ]
        elif step.opname not in ("EXTENDED_ARG", "PUSH_NULL"):
            steps.append(step)
    return steps


def _rebinds(step: dis.Instruction, code: CodeType) -> bool:
    is_nonlocal = step.opname == "STORE_DEREF" and step.argval in code.co_freevars
    return is_nonlocal or step.opname in ("STORE_GLOBAL", "STORE_ATTR")


def _is_load(step: dis.Instruction) -> bool:
    return step.opname.startswith(_LOADS) and isinstance(step.argval, str)


def _is_in_place(step: dis.Instruction) -> bool:
    return step.opname == "BINARY_OP" and step.argrepr.endswith("=")


def _is_mutating_method(step: dis.Instruction) -> bool:
    return step.opname in _ATTRIBUTE_LOADS and step.argval in _MUTATING_METHODS


def _is_clock(function: dis.Instruction, call: dis.Instruction) -> bool:
    return function.argval in _CLOCKS and call.arg == 0


def _passes_out(step: dis.Instruction) -> bool:
    """Whether it says that a call's last argument is NumPy's ``out``."""
    return step.opname == "KW_NAMES" and step.argval[-1] == "out"


def _head(step: dis.Instruction, earlier: list[dis.Instruction]) -> list[str]:
    """The name that a step acts on, if it has one: ``log`` in ``self.log[key].append``."""
    start = _start(step)
    return [each.argval for each in earlier if _is_load(each) and _start(each) == start][-1:]


def _inside(call: dis.Instruction, earlier: list[dis.Instruction]) -> list[str]:
    """The names in the arguments of a call."""
    start = _start(call)
    return [each.argval for each in earlier if _is_load(each) and _start(each) > start]


def _start(step: dis.Instruction) -> Place:
    positions = step.positions or dis.Positions()
    return positions.lineno or 0, positions.col_offset or 0
