"""Write api.md from the docstrings of all that ``ray_de`` and ``ray_de.parts`` export.

``make docs`` runs this. Signatures are shown without annotations, whose text depends on the
versions of Python and NumPy. The docstrings give the types and shapes.
"""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import ray_de

PAGE = Path(__file__).with_name("api.md")
HEADER = """# API reference

This page lists all that `ray_de` and `ray_de.parts` export. `make docs` generates it from the
docstrings, so edit those and not this file. Newcomers should read the [tutorial](tutorial.md)."""
WIDTH = 100

# Users are handed instances of these classes, so their constructors are not shown.
MADE_BY_THE_ENGINE = {
    *("Algorithm", "Batch", "Interrupted", "Problem", "Report", "Result", "Results"),
    *("Contests", "Migrant", "Population", "ScoredEvaluations", "SearchContext"),
}

# These members have no underscore because other modules call them, but they are not for users.
ENGINE_ONLY = {
    "Algorithm": (
        "own_parts own_searchers own_settings plain_options start_searcher "
        "with_stored_defaults halving"
    ),
    "Case": "is_built_in members name",
    "Choice": "decode encode interval",
    "Command": (
        "check describe guessed_source has_changed_source outside_programs read user_objects"
    ),
    "Contests": "join",
    "Integer": "decode encode interval",
    "Population": "locate restore state",
    "Problem": "describe evaluate space user_objects",
    "Real": "decode encode interval",
    "Results": "floor printed_digits",
    "ScoredEvaluations": (
        "all_failed info_by_row join known n_skipped not_made residual_counts restore "
        "seconds_by_row state without_residuals"
    ),
    "Tracking": "parse resolved_uri storable_uri",
    "Workers": "demand",
}


def page() -> str:
    """The text of api.md."""
    blocks = [HEADER, *module_blocks(ray_de), *module_blocks(ray_de.parts)]
    return "\n\n".join(blocks) + "\n"


def module_blocks(module: ModuleType) -> Iterator[str]:
    """A module's heading and index, then its functions, then its classes."""
    exports = [getattr(module, name) for name in sorted(module.__all__)]
    functions = {each.__name__: each for each in exports if inspect.isfunction(each)}
    classes = {each.__name__: each for each in exports if inspect.isclass(each)}
    links = [f"[`{name}`](#{name})" for name in functions]
    links += [f"[`{name}`](#class-{name.lower()})" for name in classes]
    yield f"## {module.__name__}"
    yield ",\n".join(links)
    for name, function in functions.items():
        yield f"### {name}"
        yield signature(name, function)
        yield from docstring_blocks(sections(function))
    for cls in classes.values():
        yield from class_blocks(cls)


def class_blocks(cls: type) -> Iterator[str]:
    """A class, with the attributes and members that it inherits from classes of ours."""
    name = cls.__name__
    lineage = [base for base in reversed(cls.__mro__) if base.__module__.startswith("ray_de")]
    attributes: dict[str, str] = {}
    members: dict[str, Any] = {}
    for base in lineage:
        attributes |= entries(sections(base).get("Attributes", ""))
        members |= vars(base)

    yield f"### class {name}"
    if not (name in MADE_BY_THE_ENGINE or inspect.isabstract(cls) or issubclass(cls, Warning)):
        yield signature(name, cls)
    all_attributes = "\n".join(f"{key}: {text}" for key, text in attributes.items())
    yield from docstring_blocks(sections(cls) | {"Attributes": all_attributes})

    left_out = {*ENGINE_ONLY.get(name, "").split(), *attributes}
    for key, member in members.items():
        is_private = key.startswith("_") and key != "__call__"
        is_property = isinstance(member, property | cached_property)
        is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
        if is_private or key in left_out or not (is_property or is_method):
            continue
        yield f"#### `{name}.{key}`"
        if is_method:
            yield signature(key, getattr(cls, key))
        yield from docstring_blocks(sections(member))


def signature(name: str, target: Any) -> str:
    """A call's arguments with their defaults, as a block of code."""
    fields = dataclasses.fields(target) if dataclasses.is_dataclass(target) else ()
    factories = {f.name: f.default_factory for f in fields if callable(f.default_factory)}
    parameters = []
    for key, parameter in inspect.signature(target).parameters.items():
        if key != "self":
            default = factories[key]() if key in factories else parameter.default
            parameters.append(parameter.replace(annotation=parameter.empty, default=default))
    call = f"{name}{inspect.Signature(parameters)}"
    return code_block(textwrap.fill(call, WIDTH, subsequent_indent="    "), "text")


def sections(target: Any) -> dict[str, str]:
    """A Google-style docstring's sections by title. The opening text has the title ""."""
    docstring = inspect.cleandoc(target.__doc__ or "")
    opening, *rest = re.split(r"^([A-Z][a-z]+):\n", docstring, flags=re.MULTILINE)
    bodies = [textwrap.dedent(body) for body in rest[1::2]]
    return {"": opening} | dict(zip(rest[::2], bodies))


def entries(section: str) -> dict[str, str]:
    """The texts of a section's ``name: text`` entries, by name, each on one line."""
    lines = re.sub(r"\n +", " ", section.strip()).splitlines()
    return dict(line.split(": ", maxsplit=1) for line in lines)


def docstring_blocks(bodies: dict[str, str]) -> Iterator[str]:
    """A docstring's sections as Markdown."""
    for title, body in bodies.items():
        body = body.strip().replace("``", "`")
        if not body:
            continue
        if title:
            yield f"**{'Arguments' if title == 'Args' else title}**"
        if title in ("Args", "Attributes", "Raises"):
            yield "\n".join(bullet(names, text) for names, text in entries(body).items())
        else:
            yield from paragraphs(body)


def bullet(names: str, text: str) -> str:
    quoted = ", ".join(f"`{name}`" for name in names.split(", "))
    return f"- {quoted}: {text}"


def paragraphs(text: str) -> Iterator[str]:
    """Prose as it is, and doctests and the indented code after "::" as blocks of code."""
    prose, _, code = text.partition("::\n\n")
    for paragraph in (f"{prose}:" if code else prose).split("\n\n"):
        yield code_block(paragraph, "pycon") if paragraph.startswith(">>>") else paragraph
    if code:
        yield code_block(textwrap.dedent(code), "py")


def code_block(code: str, language: str) -> str:
    return f"```{language}\n{code}\n```"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
