"""The strings and imports in the user's code, any of which may name a file that it needs."""

import ast
import contextlib
import dis
import io
from collections.abc import Iterator
from pathlib import Path
from types import CodeType

import cloudpickle


def words_of(things: object) -> list[str]:
    """Of all that a pickle of them would hold, which has the names of their modules too."""
    reader = _Reader()
    reader.dump(things)
    return list(reader.words)


def words_in_source(source: bytes) -> Iterator[str]:
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value


class _Reader(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.words: dict[str, None] = {}

    def persistent_id(self, thing: object) -> object:
        """What it returns is pickled in place of the thing, and so is read in its turn."""
        if isinstance(thing, CodeType):  # without the names of its variables
            steps = dis.get_instructions(thing)
            return thing.co_consts, [s.argval for s in steps if s.opname == "IMPORT_NAME"]
        if isinstance(thing, str | Path):
            self.words[str(thing)] = None
            return 0
        return None
