"""The stored form of settings and checkpoints: its names, its defaults and its migrations.

Nothing that is stored takes its name from a class or a private attribute, so code can be renamed.

- Settings have the keys that are written out here. An algorithm's options and the names of its
  parts are the public ones that ``Algorithm.settings`` shows.
- A checkpoint has the keys that each ``state()`` writes out. Short records, such as a controller's
  state, are stored by position. A field with a default may be added at their end.

To add an option, give its field a default that keeps the old behaviour: a directory that lacks
the option is read with that default. If the default is or becomes anything else, enter the old
behaviour's value in ``OPTIONS_OF_OLDER_DIRECTORIES``. Any other change needs a new format number,
a migration, and a folder of stored examples under ``tests/store/``.
"""

import dataclasses
import itertools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from ray_de.core.objectives import Objectives
from ray_de.postprocessing.designs import Formulation
from ray_de.settings import Diagnostics, Islands
from ray_de.space import Space
from ray_de.store import format_1
from ray_de.variables import Choice, Integer, Real, Variable

if TYPE_CHECKING:  # these load compiled code, which reading a directory does without
    from ray_de.catalogue.algorithms import Algorithm
    from ray_de.islands.config import RunConfig

Stored = dict[str, Any]

FORMAT = 2
"""That of run directories, campaign directories and the states of ``Optimizer``."""

MIGRATIONS: dict[str, dict[int, Callable[..., Stored]]] = {
    "run": {1: format_1.run_manifest},
    "campaign": {1: format_1.campaign_manifest},
    "checkpoint": {1: format_1.checkpoint},
    "optimizer": {1: format_1.optimizer_state},
}
"""For each kind of stored thing, the step from each older format to the next."""

OPTIONS_OF_OLDER_DIRECTORIES: dict[str, Any] = {"replacement": False}
"""The value of an algorithm's option where it is not stored, if not its field's default."""

VARIABLE_KINDS: dict[str, type[Any]] = {"real": Real, "integer": Integer, "choice": Choice}


def is_readable(found_format: object) -> bool:
    return found_format in range(1, FORMAT + 1)


def migrated(kind: str, stored: Stored, *context: Any) -> Stored:
    """A stored thing in the present format. A checkpoint's ``context`` is its run's ``plan``."""
    for step in range(stored.get("format", 1), FORMAT):
        stored = MIGRATIONS[kind][step](stored, *context) | {"format": step + 1}
    return stored


def encode_config(config: "RunConfig") -> Stored:
    """The ``plan`` of a run's manifest."""
    plan = {
        "space": encode_space(config.space),
        "algorithms": [encode_algorithm(algorithm) for algorithm in config.algorithms],
        "islands": encode_islands(config.islands),
        "stages": config.stages,
        "first_budget": config.first_budget,
        "least_shares": config.least_shares,
        "noisy": config.noisy,
        "asynchronous": config.asynchronous,
        "seed": config.seed,
        "start": {
            "x": config.start.x,
            "values": config.start.values,
            "violations": config.start.violations,
        },
        "target": config.target,
        "maximize": config.maximize,
        "diagnostics": dataclasses.asdict(config.diagnostics),
    }
    if objectives := config.objectives:
        plan["objectives"] = objectives.names
        plan["maximize"] = objectives.maximized
        plan["reference"] = objectives.reference
    return plan


def decode_objectives(plan: Mapping[str, Any]) -> Objectives | None:
    return Objectives.parse(plan.get("objectives"), plan["maximize"], plan.get("reference"))


def decode_config(plan: Mapping[str, Any], algorithms: "list[Algorithm]") -> "RunConfig":
    """The reverse of ``encode_config``, but for the algorithms, which may need the user's code.

    A field that a public class has gained since takes its default.
    """
    from ray_de.islands.config import RunConfig, StartPoints

    start = plan["start"]
    return RunConfig(
        space=decode_space(plan["space"]),
        algorithms=tuple(algorithms),
        islands=Islands(**plan["islands"]),
        stages=tuple(plan["stages"]),
        first_budget=plan["first_budget"],
        least_shares=tuple(plan["least_shares"]),
        noisy=plan["noisy"],
        asynchronous=plan["asynchronous"],
        seed=plan["seed"],
        start=StartPoints(start["x"], start["values"], start["violations"]),
        target=plan["target"],
        maximize=plan["maximize"] is True,
        objectives=decode_objectives(plan),
        diagnostics=Diagnostics(**plan["diagnostics"]),
    )


def decode_formulation(plan: Mapping[str, Any]) -> Formulation:
    start = plan["start"]
    points = start["x"], start["values"], start["violations"]
    space, maximize = decode_space(plan["space"]), plan["maximize"] is True
    return Formulation(space, maximize, plan["noisy"], points, decode_objectives(plan))


def encode_algorithm(algorithm: "Algorithm") -> Stored:
    return {
        "name": algorithm.name,
        "options": algorithm.plain_options,
        "settings": algorithm.settings,
        "searchers": list(algorithm.portfolio.searchers),  # what "all" stood for
    }


def settings_in_force(stored: Mapping[str, Any], algorithm: "Algorithm") -> Stored:
    """A stored algorithm's settings, with the options that ``algorithm`` has gained since."""
    from ray_de.catalogue.options import field_defaults

    defaults = field_defaults((algorithm.recipe, algorithm.portfolio))
    gained = {
        option: OPTIONS_OF_OLDER_DIRECTORIES.get(option, default)
        for option, default in defaults.items()
        if option not in stored["settings"]
    }
    return {**stored["settings"], **gained}


def encode_islands(islands: Islands) -> Stored:
    return {key: value for key, value in vars(islands).items() if key != "algorithms"}


def encode_space(space: Space) -> Stored:
    variables = list(map(_encode_variable, space.declared))
    return {"variables": variables, "names": space.names, "confined": space.confined}


def _encode_variable(variable: Variable) -> Stored:
    """A field that is added later is left out at its default, since campaigns store a digest."""
    kind = next(name for name, each in VARIABLE_KINDS.items() if isinstance(variable, each))
    stored = {"kind": kind}
    for field in dataclasses.fields(variable):
        value = getattr(variable, field.name)
        if field.name in ("low", "high", "log", "choices") or value != field.default:
            stored[field.name] = value
    return stored


def decode_space(stored: Mapping[str, Any]) -> Space:
    variables = [
        VARIABLE_KINDS[entry["kind"]](**{key: entry[key] for key in entry if key != "kind"})
        for entry in stored["variables"]
    ]
    return Space(variables, stored["names"], stored["confined"])


def evaluations_made(island: Stored, islands: int) -> int:
    """The points that an island has issued, less the last ones that have no evaluation."""
    _, _, issued = island["budget"]
    open_counts = set()
    for batch in island["pending"]["batches"]:
        received = batch["received"][1] if batch["received"] else ()
        open_counts |= {id_ // islands + 1 for id_ in set(range(*batch["ids"])) - set(received)}
    while issued in open_counts:
        issued -= 1
    return int(issued)


def without_searchers(checkpoint: Stored, plan: Mapping[str, Any]) -> Stored:
    """A checkpoint for other recipes. Each island keeps its evaluations and its members.

    An island with a user's searcher alone, which no release can change, stays as it is.
    """
    has_recipe = itertools.cycle("mutation" in each["settings"] for each in plan["algorithms"])
    islands = [
        _without_searcher(island) if is_ours and "searcher" in island else island
        for island, is_ours in zip(checkpoint["islands"], has_recipe)
    ]
    return checkpoint | {"islands": islands}


def _without_searcher(island: Stored) -> Stored:
    rest = dict(island)
    searcher = rest.pop("searcher")
    population = searcher.get("de", searcher)["population"]
    return rest | {"members": [population["x"], population["scores"]]}
