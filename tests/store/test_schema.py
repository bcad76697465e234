"""Stored runs and campaigns under a later release, which these tests stand in for."""

import dataclasses
import json
import shutil
from pathlib import Path

import pytest

import ray_de
from ray_de.catalogue.algorithms import ALGORITHMS
from ray_de.de import variants
from ray_de.de.recipe import Recipe
from ray_de.portfolio import default
from ray_de.portfolio.cmaes import CMAES
from ray_de.portfolio.default import PortfolioOptions
from ray_de.store import schema
from tests.store import released
from tests.support import assert_same_campaign, assert_same_run
from tests.test_searcher import ShrinkingSteps

pytestmark = pytest.mark.filterwarnings("ignore:The journal's points differ")  # on another CPU


@dataclasses.dataclass(frozen=True)
class LaterRecipe(Recipe):
    dither: bool = False


def add_an_option(monkeypatch, **in_every_variant):
    def later(variant):
        def build(**arguments):
            parts = variant(**arguments)
            recipe, portfolio = parts if isinstance(parts, tuple) else (parts, PortfolioOptions())
            fields = {f.name: getattr(recipe, f.name) for f in dataclasses.fields(recipe) if f.init}
            return LaterRecipe(**fields, **in_every_variant), portfolio

        build.__wrapped__ = variant  # for its signature
        return build

    for name, variant in ALGORITHMS.items():
        monkeypatch.setitem(ALGORITHMS, name, later(variant))


def retune_auto(monkeypatch):
    """Other parts, other numbers, and a further searcher behind "all"."""
    recipe, _ = default.auto()
    later = dataclasses.replace(
        recipe, control=variants.jso().control, archive=1.0, start="uniform"
    )
    monkeypatch.setitem(default.SEARCHERS, "second-covariance", CMAES())
    monkeypatch.setitem(ALGORITHMS, "auto", lambda: (later, PortfolioOptions("all")))


def replace_auto(monkeypatch):
    """By a recipe that no option can turn back into the stored one."""
    monkeypatch.setitem(ALGORITHMS, "auto", variants.l_srtde)


def run(**settings):
    defaults = {"budget": 400, "seed": 1, "run_dir": "run"}
    return ray_de.minimize(
        released.watched(released.valley, None, None), released.BOX, **defaults | settings
    )


def stop_half_way(**settings):
    assert run(callback=lambda result: result.nfev >= 200, **settings).stop == "callback"


def calls():
    return list(map(int, Path("calls").read_text().split()))


def stored_settings(folder="run"):
    return json.loads(Path(folder, "run.json").read_text())["plan"]["algorithms"][0]["settings"]


@pytest.fixture
def first_release():
    shutil.copytree(Path(__file__).parent / "format-1", ".", symlinks=True, dirs_exist_ok=True)


@pytest.mark.parametrize("program", [released.auto, released.recipes], ids=["auto", "recipes"])
@pytest.mark.parametrize("in_every_variant", [{}, {"dither": True}], ids=["off", "turned on"])
def test_the_first_releases_runs_extend_after_an_option_is_added(
    program, in_every_variant, first_release, monkeypatch, recwarn
):
    add_an_option(monkeypatch, **in_every_variant)
    paid = ray_de.load(program.__name__).nfev
    assert program(1600).nfev == paid + len(calls()) == 1600
    assert stored_settings(program.__name__)["dither"] is False
    assert not [each for each in recwarn if "This release" in str(each.message)]


def test_the_first_releases_campaign_and_states_go_on_after_an_option_is_added(
    first_release, monkeypatch, recwarn
):
    add_an_option(monkeypatch)
    assert len(released.killed_campaign().table) == 52
    for state in json.loads(Path("optimizers.json").read_text()).values():
        assert ray_de.Optimizer.restore(state).result.nfev == 150
    warned = [str(each.message) for each in recwarn if each.category is ray_de.RayDEWarning]
    assert warned == [
        "'pro-de' goes on as its runs were stored, "
        "with settings.weights = 'rank', settings.replacement = False."
    ]


def test_the_schema_can_name_an_older_directorys_value(monkeypatch):
    stop_half_way()
    add_an_option(monkeypatch)
    monkeypatch.setitem(schema.OPTIONS_OF_OLDER_DIRECTORIES, "dither", True)
    run()
    assert stored_settings()["dither"] is True


def test_a_new_option_that_the_call_sets_is_refused(monkeypatch):
    stop_half_way()
    add_an_option(monkeypatch)
    with pytest.raises(ValueError, match="dither was False and is now True"):
        run(algorithm=ray_de.algorithm("auto", dither=True))


@pytest.mark.parametrize("options", [{}, {"scouts": "all", "p": 0.2}], ids=str)
def test_a_run_goes_on_with_the_auto_that_it_stored(options, monkeypatch, recwarn):
    def auto(**settings):
        return run(algorithm=ray_de.algorithm("auto", **options), **settings)

    unbroken = [auto(run_dir="unbroken", budget=budget) for budget in (400, 500)][-1]
    assert auto(callback=lambda result: result.nfev >= 200).stop == "callback"
    retune_auto(monkeypatch)
    assert "share_second_covariance" in auto(run_dir="later").history.column_names
    auto()
    assert_same_run(auto(budget=500), unbroken)
    assert not recwarn.list


def test_a_campaign_and_an_optimizer_go_on_with_the_auto_that_they_stored(monkeypatch):
    def campaign(folder, runs):
        algorithms = ["auto", ray_de.Islands(2)]
        study = ray_de.Campaign(algorithms, ["classic/ackley"], dims=[3], runs=runs, budget=200)
        study.run(folder, backend="local", report=False)

    campaign("unbroken", runs=3)
    campaign("resumed", runs=1)
    optimizer = ray_de.Optimizer(released.BOX, budget=300, seed=1)
    state = optimizer.state()
    retune_auto(monkeypatch)
    campaign("resumed", runs=2)
    campaign("resumed", runs=3)
    assert_same_campaign("unbroken", "resumed")

    restored = ray_de.Optimizer.restore(state)
    for each in (optimizer, restored):
        while not each.done:
            each.tell(batch := each.ask(), list(map(released.valley, batch.x)))
    assert_same_run(optimizer.result, restored.result)


def test_an_option_that_was_given_and_is_left_out_is_refused():
    stop_half_way(algorithm=ray_de.algorithm("jade", c=0.2))
    with pytest.raises(ValueError, match=r"option.c was 0.2 and is now 0.1"):
        run(algorithm="jade")


def test_further_searchers_are_refused():
    stop_half_way(algorithm=ray_de.algorithm("jade", scouts="covariance"))
    with pytest.raises(ValueError, match=r"scouts was \['covariance'\]"):
        run(algorithm=ray_de.algorithm("jade", scouts="all"))


def test_a_format_1_campaign_says_which_stored_options_it_keeps(first_release):
    study = ray_de.Campaign(
        {"JADE (population=10)": "jade"}, ["classic/sphere"], dims=[2], runs=3, budget=100, seed=1
    )
    with pytest.warns(ray_de.RayDEWarning, match="as its runs were stored.*population = 10"):
        study.run("campaign", backend="local", report=False)


def test_a_search_that_cannot_be_retraced_keeps_every_evaluation_and_says_so(
    first_release, monkeypatch
):
    killed = ray_de.load("auto")
    before = killed.evaluations.select(["id", "x", "value"]).to_pylist()
    replace_auto(monkeypatch)
    with pytest.warns(ray_de.RayDEWarning, match="cannot go on with the stored search"):
        result = released.auto()
    after = result.evaluations.select(["id", "x", "value"]).to_pylist()
    assert sorted(after, key=lambda row: row["id"])[: len(before)] == before
    assert calls() == list(range(len(before), 400))
    assert not {tuple(row["x"]) for row in before} & {
        tuple(row["x"]) for row in after[len(before) :]
    }
    assert result.fun <= killed.fun
    assert "success_rate" in result.history.column_names
    assert released.auto(450).nfev == 450


def test_a_users_searcher_goes_on_beside_a_search_that_cannot_be_retraced(monkeypatch):
    settings = {
        "backend": "local",
        "islands": ray_de.Islands(2, "none", every=2, algorithms=[ShrinkingSteps(), "auto"]),
    }
    stop_half_way(**settings)
    replace_auto(monkeypatch)
    with pytest.warns(ray_de.RayDEWarning, match="cannot go on with the stored search"):
        history = run(**settings).history.to_pylist()
    steps = [row["step"] for row in history if row["island"] == 0]
    assert steps == pytest.approx([0.9**generation for generation in range(1, 21)])
    assert sorted(calls()) == list(range(400))


def test_a_new_search_takes_over_an_open_generation(first_release, monkeypatch):
    replace_auto(monkeypatch)
    state = json.loads(Path("optimizers.json").read_text())["auto"]
    with pytest.warns(ray_de.RayDEWarning, match="cannot go on with the stored search"):
        optimizer = ray_de.Optimizer.restore(state)
    ids = []
    while not optimizer.done:
        optimizer = ray_de.Optimizer.restore(json.loads(json.dumps(optimizer.state())))
        optimizer.tell(batch := optimizer.ask(), list(map(released.valley, batch.x)))
        ids += batch.ids.tolist()
    assert ids == list(range(150, 300))


def test_a_campaign_that_cannot_be_retraced_keeps_its_runs_and_says_so(first_release, monkeypatch):
    before = ray_de.load_results("killed_campaign").table.to_pylist()
    replace_auto(monkeypatch)
    with pytest.warns(ray_de.RayDEWarning, match="cannot run '(auto|islands)' as it was stored"):
        after = released.killed_campaign().table.to_pylist()
    assert all(row in after for row in before)
    assert len(Path("calls").read_text()) == 20 * (52 - len(before))


@pytest.mark.parametrize("name", ray_de.algorithms())
def test_an_algorithms_settings_build_it_again(name):
    algorithm = ray_de.algorithm(name)
    again = algorithm.with_stored_defaults(algorithm.settings, searchers=())
    assert dataclasses.replace(again.recipe, sizing=None, population=9) == dataclasses.replace(
        algorithm.recipe, sizing=None, population=9
    )


@pytest.mark.parametrize("name", ray_de.algorithms())
def test_a_renamed_part_keeps_its_stored_name(name):
    before = ray_de.algorithm(name)
    settings = before.settings
    names = {
        type(part): type(part).__name__ for part in (before.recipe.control, before.recipe.mutation)
    }
    try:
        for kind in names:
            kind.__name__ = "Renamed"
        assert ray_de.algorithm(name).settings == settings
    finally:
        for kind, old_name in names.items():
            kind.__name__ = old_name
