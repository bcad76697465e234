"""A resume warns of edited code or data, and never of a program that is unchanged."""

import json
import os
import shutil
import sys
import types
import warnings
from pathlib import Path

import pytest

import ray_de
from ray_de.evaluation.identity import fingerprints
from ray_de.evaluation.objective import Objective
from ray_de.space import Space
from tests.support import finished

IMPORTS = """
import dataclasses, functools, heapq, time, types
import numpy as np, scipy.interpolate, scipy.optimize, scipy.sparse, ray_de
settings = {}
"""
# In each program the edit turns 111 into 222.
EDITS = {
    "body": "def f(x): return x[0] * 111",
    "helper": "def g(x): return [111 * v for v in x]\ndef f(x): return sum(g(x))",
    "constant": "K = {'a': [111]}\ndef f(x): return x[0] * K['a'][0]",
    "closure": "f = (lambda k: lambda x: x[0] * k)(111)",
    "default": "def f(x, *, k=111): return x[0] * k",
    "partial": "f = functools.partial(lambda x, k: x[0] * k, k=111)",
    "cached": "@functools.cache\ndef k(): return 111\ndef f(x): return x[0] * k()",
    "object": """
class F:
    def __init__(self, k): self.k, self.calls = k, 0
    def __call__(self, x):
        self.calls += 1
        return x[0] * self.k
f = F(111)""",
    "inherited method": """
class Base:
    @property
    def k(self): return 111
class Model(Base):
    def loss(self, x): return x[0] * self.k
f = Model().loss""",
    "args object": """
@dataclasses.dataclass(slots=True)
class Data:
    y: object
def f(x, data): return x @ data.y
settings = {'args': (Data(np.array([111.0])),)}""",
    "args matrix": """
def f(x, a): return a @ x
settings = {'args': (scipy.sparse.csr_array([[111.0]]),)}""",
    "spline": "s = scipy.interpolate.CubicSpline([0, 1], [0, 111])\ndef f(x): return s(x)",
    "constraint": "f = sum\nsettings = {'constraints': lambda x: x[0] - 111}",
    "limit": "f = sum\nsettings = {'constraints': scipy.optimize.LinearConstraint([1], 0, 111)}",
    "part": """
class Mine(ray_de.parts.Mutation):
    parent_count = 1
    def __call__(self, population, targets, parents, parameters, rng):
        return population.x[parents[0]] / 111
f = sum
settings = {'algorithm': ray_de.algorithm('de', mutation=Mine(), population=5)}""",
    "searcher": """
class Mine(ray_de.parts.Searcher):
    def ask(self, count): return ray_de.parts.Candidates(self.context.box.low[None] / 111)
    def tell(self, evaluations, rows, tag): pass
f = sum
settings = {'algorithm': Mine()}""",
}
SELF_CHANGING = {
    "counter": "n = 0\ndef f(x):\n global n\n n += 1\n return 0",
    "log": "log = []\nf = lambda x: log.append(x) or 0",
    "nonlocal": """
def counted():
    n = 0
    def f(x):
        nonlocal n
        n += 1
        return 0
    return f
f = counted()""",
    "item": "stats = {'n': [0]}\ndef f(x):\n stats['n'][0] += 1\n return 0",
    "alias": "stats = [0]\ndef f(x):\n mine = stats\n mine[0] += 1\n return 0",
    "helper": "log = []\ndef note(to, x): to += [x]\nf = lambda x: note(log, x) or 0",
    "args": "def f(x, log):\n log.append(x)\n return 0\nsettings = {'args': ([],)}",
    "heap": "best = []\nf = lambda x: heapq.heappush(best, x[0]) or 0",
    "buffer": "work = np.zeros(1)\nf = lambda x: np.square(x, out=work)",
    "attribute": "def f(x):\n f.last = x\n return 0",
    "generator": "rng = np.random.default_rng()\nf = lambda x: rng.random()",
    "clock": "start = time.time()\nf = lambda x: 0 * (time.time() - start)",
    "lazy": """
class F:
    @functools.cached_property
    def table(self): return [1]
    def __call__(self, x):
        self.solver = np.sum
        return self.table[0]
f = F()""",
}


@pytest.fixture
def load(monkeypatch):
    def load(source, name="study"):
        module = types.ModuleType(name)
        module.__file__ = f"{name}.py"
        monkeypatch.setitem(sys.modules, name, module)
        exec(compile(IMPORTS + source, module.__file__, "exec"), vars(module))
        return module

    return load


def warnings_of(call, *args, **keywords):
    with warnings.catch_warnings(record=True, action="always") as said:
        warnings.filterwarnings("ignore", "Every value is the same")
        call(*args, **keywords)
    return [str(each.message) for each in said]


def run(study):
    settings = {"budget": 8, "seed": 1, "run_dir": "run", "on_error": "raise"} | study.settings
    return warnings_of(ray_de.minimize, study.f, [(0, 1)], **settings)


def campaign(study, runs=1):
    settings = dict(study.settings)
    algorithms = {"mine": settings.pop("algorithm", "de")}
    case = ray_de.Case(study.f, [(0, 1)], label="case", **settings)
    built = ray_de.Campaign(algorithms, [case], budget=8, runs=runs)
    return warnings_of(built.run, "campaign", backend="local", report=False)


@pytest.mark.parametrize("source", EDITS.values(), ids=EDITS)
@pytest.mark.parametrize("start", [run, campaign])
def test_an_edit_is_warned_of_and_a_comment_is_not(source, start, load):
    assert start(load(source)) == []
    assert start(load(source.replace("\n", "  # why\n\n"), name="moved")) == []
    (warning,) = start(load(source.replace("111", "222")))
    assert "has changed" in warning


@pytest.mark.parametrize("source", SELF_CHANGING.values(), ids=SELF_CHANGING)
def test_what_the_objective_itself_changes_is_no_edit(source, load):
    study = load(source)
    assert run(study) == run(study) == run(load(source)) == []


def test_other_args_leave_a_campaign_its_runs(load):
    campaign(load(EDITS["args object"]))
    (warning,) = campaign(load(EDITS["args object"].replace("111", "222")), runs=2)
    assert "in objective.args" in warning
    assert len(ray_de.load_results("campaign").table) == 2


def test_a_commands_value_function_counts():
    def of(value):
        return fingerprints(Objective(ray_de.Command("true", value=value), Space.parse([(0, 1)])))

    assert of(lambda text: float(text)) == of(lambda text: float(text))
    assert of(lambda text: float(text)) != of(lambda text: -float(text))


def test_a_directory_without_fingerprints_still_compares_plain_args(load):
    def forget():
        manifest = json.loads(Path("run/run.json").read_text())
        del manifest["fingerprints"]
        Path("run/run.json").write_text(json.dumps(manifest))

    run(load(EDITS["partial"]))
    forget()
    assert run(load(EDITS["partial"])) == []
    forget()
    assert "objective.args has changed" in run(load(EDITS["partial"].replace("111", "2")))[0]


def test_modules_count_in_another_process_and_folder():
    Path("a").mkdir()
    Path("a/model.py").write_text("def scale(): return 111")
    Path("a/late.py").write_text("SHIFT = 111")
    Path("a/study.py").write_text("""
import pathlib, sys, model
from ray_de.evaluation.fingerprint import digests
HERE, NAMES = pathlib.Path(__file__).parent, {"a", "b", "c", "d"}
def early(x): return model.scale() * (x in {"e", "f", "g"}) + len(NAMES) + HERE.exists()
def lazy(x):
    from late import SHIFT
    return SHIFT
print(*digests({"early": early, "lazy": lazy}).values())
""")

    def digests(folder, hash_seed):
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        return finished(
            [sys.executable, "-B", f"{folder}/study.py"], env=environment
        ).stdout.split()

    first = digests("a", "1")
    shutil.move("a", "b")
    assert digests("b", "2") == first
    for path in (Path("b/model.py"), Path("b/late.py")):
        path.write_text(path.read_text().replace("111", "222"))
    assert [old != new for old, new in zip(first, digests("b", "1"))] == [True, True]


def test_a_warm_start_warns_of_values_from_another_objective():
    def cost(x, offset):
        return x[0] + offset

    def start_from(x0, offset, **settings):
        settings |= {"args": (offset,), "x0": x0, "budget": 5}
        return warnings_of(ray_de.minimize, cost, [(0, 1)], **settings)

    first = ray_de.minimize(cost, [(0, 1)], args=(1,), budget=5, run_dir="first")
    assert start_from("first", 1, constraints=lambda x: -1) == []
    for x0 in ("first", first):
        [said] = start_from(x0, 2)
        assert "x0: since that run was stored, objective.args has changed" in said


def test_a_corrected_start_file_is_named():
    Path("start.csv").write_text("x0,value\n0.5,1.5")
    ray_de.minimize(sum, [(0, 1)], x0="start.csv", budget=5, run_dir="run")
    Path("start.csv").write_text("x0,value\n0.5,15")
    with pytest.warns(ray_de.RayDEWarning, match="x0, which is not read again, has changed"):
        ray_de.minimize(sum, [(0, 1)], x0="start.csv", budget=9, run_dir="run")


@pytest.mark.parametrize("argv", [["{}/sim.sh"], ["sh", "{}/sim.sh"], ["sim.sh"]])
def test_a_program_that_is_not_copied_counts_by_its_content(argv, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", f"{tmp_path}/bin:{os.environ['PATH']}")
    program = tmp_path / "bin/sim.sh"
    program.parent.mkdir()
    program.touch(0o755)
    command = ray_de.Command([word.format(program.parent) for word in argv])

    def fingerprint(text):
        program.write_text(text)
        return fingerprints(Objective(command, Space.parse([(0, 1)])))["program"]

    assert fingerprint("echo 1") == fingerprint("echo 1") != fingerprint("echo 2")
