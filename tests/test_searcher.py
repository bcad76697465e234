"""Searchers of a user's own, written against ``ray_de.parts`` alone."""

import json
from dataclasses import dataclass

import numpy as np
import pytest

import ray_de
from ray_de import Integer, Islands, Outcome, Workers
from ray_de.parts import Candidates, Members, Searcher
from tests.support import SHARED_RAY, assert_same_run, sphere

BOX = [(-5, 5)] * 3


class RandomSearch(Searcher):
    def ask(self, count):
        return Candidates(self.context.box.sample(count or 10, self.context.rng))


@dataclass
class ShrinkingSteps(Searcher):
    """Normal steps from the best point. It has a setting, a state and a column of its own."""

    decay: float = 0.9

    def start(self):
        self.step = 1.0
        self.box, self.rng = self.context.box, self.context.rng

    def ask(self, count):
        box, best, rng = self.box, self.context.best, self.rng
        centre = box.sample(1, rng) if best.x is None else best.x
        steps = self.step * rng.normal(size=(count or 10, len(box.low)))
        return Candidates((centre + steps).clip(box.low, box.high))

    def end_generation(self):
        self.step *= self.decay

    def report(self):
        return {"step": self.step}


def run(fun=sphere, space=BOX, **settings):
    defaults = {"budget": 600, "seed": 1, "record": "evaluations"}
    return ray_de.minimize(fun, space, **defaults | settings)


def points(result):
    return np.array(result.evaluations["x"].to_pylist())


SMALL_JADE = ray_de.algorithm("jade", population=10)
ALONE = {"algorithm": RandomSearch()}
IN_PORTFOLIO = {"algorithm": ray_de.algorithm("auto", scouts=["all", RandomSearch()])}
ON_ISLANDS = {
    "islands": Islands(3, every=2, algorithms=[RandomSearch(), SMALL_JADE, ShrinkingSteps()])
}


def test_random_search_runs_alone():
    result = run(**ALONE, budget=605)
    assert (result.stop, result.nfev, result.nit) == ("budget", 605, 60)
    assert result.fun == sphere(points(result)).min()
    assert points(result).std() == pytest.approx(10 / np.sqrt(12), rel=0.1)


def test_random_search_gets_its_share_in_the_portfolio():
    algorithm = ray_de.algorithm("de", population=10, scouts=RandomSearch())
    result = run(lambda x: 0.0, algorithm=algorithm, budget=3000)
    # At 1,000 evaluations per variable it claims 0.2 against the population's 0.15.
    assert result.history["share_RandomSearch"][-1].as_py() == pytest.approx(0.2 / 0.35, abs=0.01)
    assert run(**IN_PORTFOLIO).history["share_RandomSearch"][-1].as_py() > 0


@SHARED_RAY
def test_random_search_sends_and_receives_migrants_on_island_actors():
    result = run(**ON_ISLANDS)
    assert_same_run(result, run(**ON_ISLANDS, backend="local"))
    best = {(row["generation"], row["island"]): row["best"] for row in result.history.to_pylist()}
    moves = result.migrations.to_pylist()
    sent = [move for move in moves if move["source"] == 0]
    received = [move for move in moves if move["target"] == 0]
    assert min(len(sent), len(received)) > 0
    assert all(move["value"] == best[move["generation"], 0] for move in sent)
    assert all(best[move["generation"] + 1, 0] <= move["value"] for move in received)


@pytest.mark.parametrize(
    "settings",
    [ALONE, IN_PORTFOLIO, ON_ISLANDS, {"algorithm": ShrinkingSteps()}],
    ids=["alone", "portfolio", "islands", "with a state"],
)
def test_it_resumes_from_a_checkpoint_and_a_journal_as_if_unbroken(settings):
    paid = []

    def interrupted_once(x):
        if len(paid) == 333 and not interrupted:
            interrupted.append(True)
            raise KeyboardInterrupt
        paid.append(ray_de.current_evaluation().id)
        return sphere(x)

    interrupted = []
    settings = settings | {"backend": "local", "run_dir": "run"}
    assert run(interrupted_once, callback=lambda r: r.nfev > 150, **settings).stop == "callback"
    with pytest.raises(ray_de.Interrupted):
        run(interrupted_once, **settings)
    assert_same_run(run(interrupted_once, **settings), run(**settings | {"run_dir": None}))
    assert sorted(paid) == list(range(600))
    assert run(interrupted_once, **settings | {"budget": 700}).nfev == len(paid) == 700


@SHARED_RAY
@pytest.mark.parametrize("settings", [ALONE, IN_PORTFOLIO], ids=["alone", "portfolio"])
def test_it_runs_asynchronously_on_workers(settings):
    workers = Workers(2, asynchronous=True)
    result = run(lambda x: (x**2).sum(), workers=workers, budget=150, **settings)
    assert sorted(result.evaluations["id"].to_pylist()) == list(range(150))


def test_it_enters_a_campaign():
    campaign = ray_de.Campaign(
        [RandomSearch(), ShrinkingSteps()], ["classic/sphere"], dims=[2], runs=2, budget=50
    )
    rows = campaign.run("out", backend="local", report=False).table.to_pylist()
    assert [row["algorithm"] for row in rows] == ["RandomSearch"] * 2 + ["ShrinkingSteps"] * 2
    assert all(row["nfev"] == 50 for row in rows)


def test_its_settings_are_stored_and_a_change_is_refused():
    result = run(algorithm=ShrinkingSteps(0.5), run_dir="run", budget=30)
    assert result.history["step"].to_pylist() == [0.5, 0.25, 0.125]
    with pytest.raises(ValueError, match=r"ShrinkingSteps.decay was 0.5 and is now 0.9"):
        run(algorithm=ShrinkingSteps(), run_dir="run", budget=30)


def test_an_optimizers_state_needs_the_searcher_again():
    optimizer = ray_de.Optimizer(BOX, ShrinkingSteps(), seed=1)
    optimizer.tell(batch := optimizer.ask(), sphere(batch.x))
    state = json.loads(json.dumps(optimizer.state()))
    with pytest.raises(ValueError, match="made with ShrinkingSteps; give it again"):
        ray_de.Optimizer.restore(state)
    restored = ray_de.Optimizer.restore(state, ShrinkingSteps())
    assert np.array_equal(restored.ask().x, optimizer.ask().x)


class Listener(RandomSearch):
    """Every copy of it adds what it hears to one list."""

    heard = None

    def start(self):
        self.context.archive.keep(25)

    def ask(self, count):
        return super().ask(count)._replace(tag=("asked", self.context.progress))

    def tell(self, evaluations, rows, tag):
        self.heard.append(("tell", evaluations, rows, tag, self.context.archive.read()))

    def observe(self, evaluations):
        self.heard.append(("observe", evaluations))

    def drop(self, rows, tag):
        self.heard.append(("drop", rows))


@pytest.fixture
def heard(monkeypatch):
    monkeypatch.setattr(Listener, "heard", [])
    return Listener.heard


def test_it_is_told_each_signed_constraint_with_its_tag_and_reads_the_latest_evaluations(heard):
    def simulation(x):
        return Outcome(sphere(x), constraints=[x[1] - 1, -x[2]])

    run(simulation, algorithm=Listener(), constraints=lambda x: x[0], maximize=True, budget=36)
    _, evaluations, rows, tag, archive = heard[-1]
    x = evaluations.x
    assert (rows.tolist(), tag) == (list(range(6)), ("asked", 30 / 36))
    assert np.array_equal(evaluations.constraints, np.c_[x[:, 0], x[:, 1] - 1, -x[:, 2]])
    assert np.array_equal(evaluations.costs, -sphere(x))
    assert evaluations.violations == pytest.approx(evaluations.constraints.clip(min=0).sum(axis=1))
    assert archive.ids.tolist() == list(range(11, 36))
    assert np.array_equal(archive.constraints[:, 0], archive.x[:, 0])


def test_it_observes_x0_first_and_pays_only_for_unknown_points(heard):
    known = run(algorithm="de", budget=4)
    assert run(algorithm=Listener(), x0=known, budget=10).fun <= known.fun
    assert heard[0][0] == "observe"
    assert sorted(heard[0][1].values) == sorted(known.evaluations["value"].to_pylist())

    heard.clear()
    result = run(algorithm=Listener(), x0=[[1, 2, 3]], budget=11)
    assert (heard[0][0], heard[0][1].values.tolist()) == ("observe", [14])
    assert points(result)[0].tolist() == [1, 2, 3]


def test_in_a_portfolio_it_hears_of_every_evaluation_once(heard):
    result = run(algorithm=ray_de.algorithm("auto", scouts=["all", Listener()], batch=7))
    heard = [entry for entry in heard if entry[0] != "drop"]
    ids = np.concatenate([evaluations.ids for _, evaluations, *_ in heard])
    assert sorted(ids) == list(range(result.nfev))
    assert {kind for kind, *_ in heard} == {"tell", "observe"}


def test_in_a_discrete_space_each_point_is_told_or_dropped_and_none_is_paid_for_twice(heard):
    result = run(space=[Integer(0, 2)] * 2, algorithm=Listener())
    assert (result.stop, result.nfev) == ("exhausted", 9)
    counts = [len(entry[1]) for entry in heard]
    assert "drop" in {kind for kind, *_ in heard}
    assert sum(counts) % 10 == 0


class KeepsTheBestFive(RandomSearch):
    def start(self):
        self.x = self.scores = None

    def tell(self, evaluations, rows, tag):
        if self.x is None:
            self.x, self.scores = (
                a[evaluations.ranking()[:5]] for a in (evaluations.x, evaluations.scores)
            )

    def members(self):
        return Members(self.x, self.scores)

    def report(self):
        return {"worst": self.members().costs.max()}


def test_with_members_it_gets_migrants_in_the_places_that_the_policy_chooses():
    islands = Islands(2, every=1, algorithms=[KeepsTheBestFive(), ShrinkingSteps()])
    snapshots = ray_de.Diagnostics(snapshots=29)
    result = run(islands=islands, backend="local", diagnostics=snapshots)
    members = [row for row in result.snapshots.to_pylist() if row["island"] == 0]
    first, last = ([row["value"] for row in members if row["generation"] == g] for g in (0, 29))
    accepted = [
        m["value"] for m in result.migrations.to_pylist() if m["target"] == 0 and m["accepted"]
    ]
    assert accepted
    assert sorted(last) == sorted(first + accepted)[:5]


class WholeGenerations(Searcher):
    """It is ready again only at the end of a generation in which it has heard of every point."""

    generation_size = 12
    missing = 0

    def ask(self, count):
        self.missing, self.is_ready = 12, False
        return Candidates(self.context.box.sample(12, self.context.rng))

    def tell(self, evaluations, rows, tag):
        self.drop(rows, tag)

    def drop(self, rows, tag):
        self.missing -= len(rows)

    def end_generation(self):
        self.is_ready = self.missing == 0


@pytest.mark.parametrize("space", [BOX, [Integer(0, 6)] * 3], ids=["real", "discrete"])
@pytest.mark.parametrize(
    "where",
    [{}, pytest.param({"workers": Workers(2, asynchronous=True)}, marks=SHARED_RAY)],
    ids=["local", "asynchronous"],
)
def test_one_that_waits_for_whole_generations_gets_its_budget_and_an_extension(space, where):
    settings = {"algorithm": WholeGenerations(), "x0": [1, 1, 1], "run_dir": "run"} | where
    for budget in (40, 90):
        result = run(lambda x: x @ x, space, budget=budget, **settings)
        assert (result.stop, result.nfev) == ("budget", budget)


def test_a_start_point_that_raises_costs_one_evaluation():
    result = run(lambda x: 1 / float(x[0]), algorithm=RandomSearch(), x0=[0, 0, 0], budget=30)
    assert (result.nfev, result.n_failed) == (30, 1)


def test_its_report_cannot_overwrite_the_historys_own_columns():
    class Boastful(RandomSearch):
        def report(self):
            return {"best": 0}

    with pytest.raises(ValueError, match=r"must not use the history's \['best'\]"):
        run(algorithm=Boastful())


class Grid(Searcher):
    def start(self):
        self.left = 3

    @property
    def is_ready(self):
        return self.left > 0

    def ask(self, count):
        self.left -= 1
        return Candidates(np.full((1, 3), self.left))


def test_one_that_has_finished_ends_its_run_or_leaves_the_budget_to_the_portfolio():
    alone = run(algorithm=Grid())
    assert (alone.stop, alone.nfev, alone.fun) == ("exhausted", 3, 0)
    shared = run(algorithm=ray_de.algorithm("jade", scouts=Grid()))
    assert (shared.stop, shared.nfev, shared.fun) == ("budget", 600, 0)


def asking(returned):
    return type("Faulty", (Searcher,), {"ask": lambda self, count: returned})()


@pytest.mark.parametrize("place", ["alone", "portfolio"])
@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (np.zeros((2, 3)), r"Faulty.ask must return Candidates\(x\)"),
        (Candidates(np.zeros(3)), r"shape \(n, 3\)"),
        (Candidates(np.zeros((0, 3))), "n above 0"),
        (Candidates([[0, 0, 6]]), "inside context.box"),
        (Candidates([[0, 0, np.nan]]), "finite"),
        (Candidates([[0, 0, 0]], tag=object()), "plain tag"),
    ],
)
def test_faulty_points_are_named(returned, message, place):
    searcher = asking(returned)
    algorithm = searcher if place == "alone" else ray_de.algorithm("auto", scouts=searcher)
    with pytest.raises((TypeError, ValueError), match=message):
        run(algorithm=algorithm)


@pytest.mark.parametrize(
    "seen", [{1: "JSON's keys are text"}, Candidates(1), {2}, np.poly1d([1, 2])], ids=str
)
def test_a_state_that_would_not_come_back_is_named_before_any_evaluation(seen):
    class Unstorable(RandomSearch):
        def start(self):
            self.seen = seen

    with pytest.raises(TypeError, match=r"Unstorable.seen is .* override state and restore"):
        run(lambda x: pytest.fail("evaluated"), algorithm=Unstorable(), run_dir="run")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: run(algorithm=RandomSearch), r"such as RandomSearch\(\)"),
        (lambda: ray_de.algorithm("auto", scouts=[RandomSearch]), "instances of Searcher"),
        (lambda: ray_de.algorithm("de", scouts=[RandomSearch(), RandomSearch()]), "two of"),
    ],
)
def test_misuse_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
