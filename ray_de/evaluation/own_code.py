"""Telling the user's own code from installed code, and reading what it imports and names."""

import contextlib
import dis
import functools
import importlib.util
import site
import sys
import sysconfig
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import CodeType

_SUBSCRIPTS = ("BINARY_SUBSCR", "STORE_SUBSCR", "DELETE_SUBSCR")
_KEY_METHODS = ("get", "pop", "setdefault")
_IMPORT_FUNCTIONS = ("import_module", "__import__")


@functools.cache
def is_users_own(path: Path) -> bool:
    """Tell whether a path lies outside Python, the installed packages, Ray and Ray-DE."""
    if "site-packages" in path.parts or "dist-packages" in path.parts:
        return False
    return not any(map(path.is_relative_to, _installation_folders()))


@functools.cache
def _installation_folders() -> list[Path]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "scripts")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    if ray := importlib.util.find_spec("ray"):  # a cluster may provide it through PYTHONPATH
        folders += ray.submodule_search_locations or []
    return [*map(Path, folders), Path(__file__).parents[1]]


def is_own_module(name: object) -> bool:
    """Tell whether this names an imported module of the user's, other than the script."""
    if not isinstance(name, str) or name in ("__main__", "__mp_main__"):
        return False
    attributes = getattr(sys.modules.get(name), "__dict__", {})
    try:
        place = attributes.get("__file__") or next(iter(attributes.get("__path__", ())), None)
    except KeyError:  # a namespace package whose parent failed to import
        return False
    return isinstance(place, str) and Path(place).is_absolute() and is_users_own(Path(place))


def compiled(source: bytes) -> CodeType:
    """Return the code of a source file, which is empty if the source is faulty."""
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(SyntaxError, ValueError):
        return compile(source, "", "exec", dont_inherit=True)
    return compile("", "", "exec")


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield the code, and that of all functions and classes inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def imports_in(code: CodeType, package: str | None = None) -> Iterator[str]:
    """Yield the names of the modules that the code may import. Relative ones need ``package``."""
    for part in nested_code(code):
        if dis.opmap["IMPORT_NAME"] not in part.co_code[::2]:  # disassembling is slow
            continue
        instructions = _instructions(part)
        for index, instruction in enumerate(instructions):
            if instruction.opname != "IMPORT_NAME":
                continue
            level, members = (each.argval for each in instructions[index - 2 : index])
            with contextlib.suppress(ImportError):
                name = importlib.util.resolve_name("." * level + instruction.argval, package)
                yield name
                yield from (f"{name}.{member}" for member in members or ())


def dynamic_imports_in(code: CodeType) -> Iterator[str | None]:
    """Yield the names that the code passes to ``import_module``, and None for a computed one."""
    for part in nested_code(code):
        if set(part.co_names).isdisjoint(_IMPORT_FUNCTIONS):
            continue
        instructions = [each for each in _instructions(part) if each.opname != "PUSH_NULL"]
        for function, name, call in zip(instructions, instructions[1:], instructions[2:]):
            if function.opname.startswith("LOAD") and function.argval in _IMPORT_FUNCTIONS:
                is_constant = name.opname == "LOAD_CONST" and "CALL" in call.opname
                yield name.argval if is_constant else None


def strings_in(code: CodeType) -> Iterator[str]:
    """Yield the code's string constants, without the words that it uses as keys."""
    for part in nested_code(code):
        instructions = _instructions(part)
        for index, instruction in enumerate(instructions):
            if instruction.opname != "LOAD_CONST":
                continue
            constant = instruction.argval
            for value in constant if isinstance(constant, tuple | frozenset) else [constant]:
                if isinstance(value, str) and not (is_word(value) and _is_key(instructions, index)):
                    yield value


def is_word(value: object) -> bool:
    """Tell whether this is a string with neither the slash nor the suffix of a path."""
    return isinstance(value, str) and "/" not in value and "." not in value


def _instructions(code: CodeType) -> list[dis.Instruction]:
    return [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"]


def _is_key(instructions: list[dis.Instruction], index: int) -> bool:
    """Tell whether the constant that is loaded at ``index`` serves as a key, or as several."""
    before, after = instructions[index - 1], instructions[index + 1]
    if before.opname in ("LOAD_METHOD", "LOAD_ATTR") and before.argval in _KEY_METHODS:
        return True
    if (
        after.opname in (*_SUBSCRIPTS, "BUILD_CONST_KEY_MAP", "CALL_KW", "IMPORT_NAME")
        or after.argrepr == "[]"
    ):
        return True
    depth = 1  # of the constant in the stack
    for later in range(index + 1, len(instructions)):
        instruction = instructions[later]
        if instruction.opname == "BUILD_MAP" and 2 * instruction.argval >= depth:
            return depth % 2 == 0
        if instruction.opname in ("MAP_ADD", "CONTAINS_OP") and depth <= 2:
            return depth == 2
        depth += dis.stack_effect(instruction.opcode, instruction.arg, jump=False)
        if depth < 1:
            break
    return False
