"""Carrying the state of the user's own modules to another process.

A pickle only names a module, so the receiver's import of it lacks whatever the script has set
there. The sender cannot know what that is. It sends every variable with a digest, and the receiver
replaces those that its import made differently. Variables that share a mutable object are replaced
together, so that they still share it.
"""

import contextlib
import hashlib
import importlib
import inspect
import io
import sys
from collections.abc import Container, Iterable
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from ray_de.core import limits
from ray_de.core.warning import warn
from ray_de.evaluation import own_code
from ray_de.evaluation.named_function import NamedFunction, import_file_as
from ray_de.evaluation.shipping.pickling import (
    CachedFunction,
    CannotShip,
    Pickler,
    Unpickler,
    home_of,
    local_path,
)
from ray_de.evaluation.shipping.variables import (
    Variable,
    delete_others,
    names_in,
    per_process_names,
    variables_of,
)

_MAX_STRINGS = 1000  # a value with more is a table of data, and is not searched for paths
_NUMBERS = frozenset({int, float, bool, complex, type(None)})
_DEFINITIONS = (type, FunctionType, BuiltinFunctionType, CachedFunction, ModuleType)

_restored_modules: set[str] = set()


class _Group(NamedTuple):
    """Variables that share objects. ``pickled`` is their values, or None if they are too large."""

    digests: dict[Variable, bytes]
    pickled: bytes | None


class PickleWithModules(NamedTuple):
    """A pickled object, with the state of the user's modules that it can reach.

    Attributes:
        pickled: The variables that share objects with it, the object, and the script's definitions.
        modules: The file of each module, by name. A namespace package has none.
        groups: The other variables.
        strings: The strings in all variables, which may name files.
        names: Those that each module and class has, so that a deleted one is deleted there too.
    """

    pickled: bytes
    modules: dict[str, str | None]
    groups: list[_Group]
    strings: list[str]
    names: dict[Variable, set[str]]

    @classmethod
    def of(cls, content: object) -> "PickleWithModules":
        """Pickle ``content``, and warn of the state that cannot go with it."""
        survey = _Survey(content, is_in_module=False)
        modules, surveys = _survey_modules(survey.modules)
        shared, *others = _sharing_objects(survey, surveys)
        file = io.BytesIO()
        pickler = _dump_variables(shared, file, modules)
        pickler.is_in_module = False
        pickler.dump(content)
        pickler.dump(dict(pickler.script_definitions))
        groups = [_pack_group({each: surveys[each] for each in group}, modules) for group in others]
        few = (each.strings for each in surveys.values() if len(each.strings) <= _MAX_STRINGS)
        names = dict(item for module in modules for item in names_in(module).items())
        return cls(file.getvalue(), modules, groups, sorted(set().union(*few)), names)

    def load(self, root: Path | None) -> tuple[Any, dict[str, object]]:
        """Restore the modules, and return the object and the script's definitions.

        Args:
            root: The folder into which the user's files were unpacked, if any.
        """
        self._import_modules(root)
        # All are compared first, since replacing one changes how others are pickled.
        changes = [(group, _differing(group, root)) for group in self.groups]
        for group, differing in changes:
            if differing:
                _restore(group, differing, root)
        for owner, names in self.names.items():
            with contextlib.suppress(KeyError, AttributeError):  # its import has failed here
                delete_others(owner, names)
        unpickler = Unpickler(self.pickled, root)
        _assign(unpickler.load())
        return unpickler.load(), unpickler.load()

    def _import_modules(self, root: Path | None) -> None:
        while _restored_modules:  # a Ray worker may still have those of an earlier campaign
            sys.modules.pop(_restored_modules.pop(), None)
        for name, file in self.modules.items():
            path = Path(local_path(file or "", root))
            is_single_file = "." not in name and path.suffix == ".py" and path.stem != "__init__"
            # If the objective needs a module that fails here, it meets the same error itself.
            with contextlib.suppress(Exception):
                if is_single_file and path.exists() and name not in sys.modules:
                    import_file_as(name, path)  # its name alone may not find it
                importlib.import_module(name)
                if path.suffix == ".py":
                    _restored_modules.add(name)


class _OwnModules:
    def __contains__(self, name: object) -> bool:
        return own_code.is_own_module(name)


class _Digest:
    """A file that keeps only the size and the digest of what is written to it."""

    def __init__(self) -> None:
        self.size = 0
        self.hash = hashlib.sha256()

    def write(self, data: Any) -> None:
        raw = data.raw() if hasattr(data, "raw") else data  # an array's buffer, in any order
        self.size += len(raw)
        self.hash.update(raw)


class _Survey(Pickler):
    """What pickling a value shows of it.

    Attributes:
        digest: Is the same for an equal value in another process, as far as pickles are.
        size: The bytes of its pickle.
        mutables: The mutable objects in it, by id.
        modules: The names of the modules that it refers to or may import.
        strings: Its strings and paths, without its dicts' keys and its definitions' names.
    """

    def __init__(self, value: object, is_in_module: bool = True, root: Path | None = None) -> None:
        file = _Digest()
        super().__init__(file, _OwnModules() if is_in_module else ())
        self.is_in_module = is_in_module
        self.mutables: dict[int, object] = {}
        self.modules: set[str] = set()
        self.strings: set[str] = set()
        self._names: set[str] = set()
        self._root = str(root or "")
        self.dump(value)
        self.clear_memo()
        self.strings -= self._names
        self.digest = file.hash.digest()
        self.size = file.size

    def persistent_id(self, obj: object) -> object:
        kind = type(obj)
        if kind in _NUMBERS:
            return None
        if kind is str or isinstance(obj, Path):
            text = str(obj).removeprefix(self._root)
            self.strings.add(text)
            # As bytes, since a pickle shows whether equal strings are one object.
            return f"{kind.__name__} {text}".encode(errors="surrogatepass")
        if isinstance(obj, CodeType):
            self.modules |= _modules_imported_by(obj, package=None)
            return _behaviour(obj).encode()
        if _is_mutable(obj):
            self.mutables[id(obj)] = obj
        if isinstance(obj, dict):
            self._names.update(filter(own_code.is_word, obj))
        return None

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, ModuleType):
            self.modules.add(obj.__name__)
        elif isinstance(obj, NamedFunction):
            self.modules.add(obj.module_name)
        elif callable(obj) and (home := home_of(obj)):
            self.modules.add(home)
            self._names.update(obj.__qualname__.split("."))
        elif isinstance(obj, FunctionType):
            self.strings.update(own_code.strings_in(obj.__code__))
        if isinstance(obj, CachedFunction):
            _warn_of_cached_object(obj)
        return super().reducer_override(obj)


def _behaviour(code: object) -> str:
    """Return a text that is the same for the same code or constant, in any file and process."""
    if isinstance(code, CodeType):
        constants = [_behaviour(each) for each in code.co_consts]
        return repr([code.co_code, code.co_names, code.co_varnames, constants])
    return repr(sorted(map(repr, code)) if isinstance(code, frozenset) else code)


def _is_mutable(obj: object) -> bool:
    has_no_hash_of_value = type(obj).__hash__ in (None, object.__hash__)
    return has_no_hash_of_value and not isinstance(obj, _DEFINITIONS)


def _warn_of_cached_object(function: Any) -> None:
    """Warn of a cached function without parameters, in whose result scripts keep settings."""
    is_users = function.__module__ == "__main__" or own_code.is_own_module(function.__module__)
    is_filled = is_users and function.cache_info().currsize
    if is_filled and not inspect.signature(function).parameters and _is_mutable(function()):
        warn(
            f"Other processes call {function.__qualname__}() anew, so they lack any change that "
            "was made to its cached result. Keep such an object in a global, or pass it in args."
        )


def _modules_imported_by(code: CodeType, package: str | None) -> set[str]:
    names = {*own_code.imports_in(code, package), *own_code.dynamic_imports_in(code)}
    return set(sys.modules) if None in names else set(filter(None, names))


def _survey_modules(names: set[str]) -> tuple[dict[str, str | None], dict[Variable, _Survey]]:
    """Survey the user's modules among ``names``, and all others of the user's that they reach."""
    files: dict[str, str | None] = {}
    surveys: dict[Variable, _Survey] = {}
    left_out = []
    waiting = sorted(names)
    while waiting:
        name = waiting.pop()
        if name in files or not own_code.is_own_module(name):
            continue
        module = sys.modules[name]
        if getattr(module.__spec__, "_initializing", False):
            continue  # it is making this run, and importing it would make another
        files[name] = vars(module).get("__file__")
        source = _source(files[name])
        reached = _modules_imported_by(own_code.compiled(source), module.__package__)
        per_process = per_process_names(source)
        for variable, value in variables_of(name):
            if variable.path[0] in per_process:
                left_out.append(f"{variable} (it depends on the process)")
                continue
            try:
                surveys[variable] = _Survey(value)
            except Exception as error:
                left_out.append(f"{variable} ({error})")
            else:
                reached |= surveys[variable].modules
        waiting += sorted(reached)
    if left_out:
        warn(
            f"Not sent to other processes: {'; '.join(left_out)}. They have what importing the "
            "module gives them, without any later change. Make such a change in the module "
            "itself, or inside the objective."
        )
    # In the order of this process's imports, on which circular ones can depend.
    return {name: files[name] for name in list(sys.modules) if name in files}, surveys


def _source(file: str | None) -> bytes:
    with contextlib.suppress(OSError):
        if file and file.endswith(".py"):
            return Path(file).read_bytes()
    return b""


def _sharing_objects(content: _Survey, surveys: dict[Variable, _Survey]) -> list[list[Variable]]:
    """Group the variables that share objects. The first group shares them with the content."""
    members = [content, *surveys.values()]
    parents = list(range(len(members)))  # a union-find forest, whose roots are lowest

    def root_of(index: int) -> int:
        while parents[index] != index:
            index = parents[index]
        return index

    first_holders: dict[int, int] = {}
    for index, survey in enumerate(members):
        for holder in {first_holders.setdefault(id_, index) for id_ in survey.mutables}:
            low, high = sorted([root_of(index), root_of(holder)])
            parents[high] = low
    groups: dict[int, list[Variable]] = {0: []}
    for index, variable in enumerate(surveys, start=1):
        groups.setdefault(root_of(index), []).append(variable)
    return list(groups.values())


def _dump_variables(variables: Iterable[Variable], file: Any, modules: Container[str]) -> Pickler:
    pickler = Pickler(file, modules)
    pickler.is_in_module = True
    pickler.dump({variable: variable.get() for variable in variables})
    return pickler


def _pack_group(surveys: dict[Variable, _Survey], modules: Container[str]) -> _Group:
    digests = {variable: survey.digest for variable, survey in surveys.items()}
    if max(survey.size for survey in surveys.values()) > limits.SHIPPED_BYTES:
        return _Group(digests, None)
    file = io.BytesIO()
    _dump_variables(surveys, file, modules)
    return _Group(digests, file.getvalue())


def _differing(group: _Group, root: Path | None) -> list[Variable]:
    """Return the group's variables that this process lacks, or has with other values."""

    def is_equal(variable: Variable) -> bool:
        try:
            return _Survey(variable.get(), root=root).digest == group.digests[variable]
        except Exception:
            return False

    return [each for each in group.digests if each.module in sys.modules and not is_equal(each)]


def _restore(group: _Group, differing: list[Variable], root: Path | None) -> None:
    names = ", ".join(map(str, differing))
    problem = f"importing does not give {names} the value that it has in the calling process"
    if group.pickled is None:
        raise CannotShip(
            f"{problem}, and it is too large to send unasked. Pass it in args, or set it in its "
            "module"
        )
    try:
        _assign(Unpickler(group.pickled, root).load())
    except Exception as error:
        raise CannotShip(
            f"{problem}, and that value cannot be restored ({type(error).__name__}: {error}). "
            "Set it in its module, or inside the objective"
        ) from None


def _assign(values: dict[Variable, object]) -> None:
    for variable, value in values.items():
        if variable.module in sys.modules:
            variable.set(value)
