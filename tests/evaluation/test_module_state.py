"""What a script sets in its own modules reaches another process, or is named."""

import importlib
import pickle
import sqlite3
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import ray_de
from ray_de.core import limits
from ray_de.evaluation.own_code import is_own_module
from ray_de.evaluation.shipping.payload import Payload
from tests.support import finished, script

FILES = {
    "stateful/__init__.py": "",
    "stateful/config.py": """
import dataclasses, enum, functools, threading, typing
from os import environ
import numpy as np
from numpy.random import rand
SCALE, OPTIONS, TABLE, LOCK, MISSING = 1, {"k": 1}, np.zeros(3), threading.Lock(), object()
COLUMNS = np.zeros((300, 300), order="F")
class Mode(enum.Enum):
    SLOW, FAST = 1, 2
class Pair(typing.NamedTuple):
    left: int
@dataclasses.dataclass
class Solver:
    steps: int = 1
    notes: list = dataclasses.field(default_factory=list)
    order = 1
    @property
    def scaled(self): return self.steps * SCALE
    @functools.cached_property
    def name(self): return "solver"
SOLVER, MODE = Solver(), Mode.SLOW
def helper(): return "original"
def logged(function):
    @functools.wraps(function)
    def wrapper(): return function()
    return wrapper
@logged
def with_defaults(options=OPTIONS, marker=MISSING): return options["k"], marker is MISSING, SCALE
""",
    "stateful/late.py": "OFFSET = 0",
    "stateful_model.py": """
import numpy as np
from stateful import config as c
from stateful.config import OPTIONS
def observe():
    from stateful.late import OFFSET
    np.random.seed(0)
    seen = [c.SCALE, OPTIONS["k"], c.TABLE.tolist(), float(c.COLUMNS.sum()), c.Solver.order]
    seen += [c.SOLVER.scaled, c.MODE is c.Mode.FAST, c.helper(), c.ADDED, OFFSET]
    seen.append(round(c.rand(), 4))
    c.SCALE = 100
    return [*seen, c.with_defaults()]
""",
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    Path("stateful").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    for name in [name for name in sys.modules if name.startswith("stateful")]:
        del sys.modules[name]


def module_of(source):
    Path("stateful_extra.py").write_text(source)
    importlib.invalidate_caches()
    return importlib.import_module("stateful_extra")


def called_elsewhere(function, expect=0):
    Path("payload.pickle").write_bytes(pickle.dumps(Payload.pack(function)))
    source = "import pickle; print(pickle.load(open('payload.pickle', 'rb')).unpack()())"
    process = finished(script(source), expect)
    return process.stderr if expect else process.stdout.strip()


def test_every_kind_of_setting_arrives_and_shared_objects_stay_shared():
    from stateful import config, late
    from stateful_model import OPTIONS, observe

    config.SCALE = 2
    config.TABLE[1] = 4
    config.COLUMNS[299, 1] = 5
    config.Solver.order = 6
    config.SOLVER.steps = 7
    config.MODE = config.Mode.FAST
    config.helper = eval("lambda: 'patched'", {})
    config.ADDED = 8
    late.OFFSET = 9

    def objective():
        OPTIONS["k"] = 3  # the module must see this through its own names for the dict
        return observe()

    with warnings.catch_warnings(record=True, action="always") as said:
        seen = called_elsewhere(objective)
    first_draw = round(np.random.RandomState(0).rand(), 4)
    expected = [
        2,
        3,
        [0.0, 4.0, 0.0],
        5.0,
        6,
        14,
        True,
        "patched",
        8,
        9,
        first_draw,
        (3, True, 100),
    ]
    assert seen == str(expected)
    assert not said


def test_deleted_names_and_replaced_special_methods_arrive(recwarn):
    module = module_of(
        "OVERRIDE = 1\n"
        "class Base: target = 2\n"
        "class Plant(Base):\n"
        "    target = 0\n"
        "    def __getitem__(self, key): return 0\n"
        "def observe(): return 'OVERRIDE' in globals(), Plant.target, Plant()['k']\n"
    )
    del module.OVERRIDE, module.Plant.target
    module.Plant.__getitem__ = eval("lambda self, key: 3", {"__name__": "__main__"})
    assert called_elsewhere(module.observe) == "(False, 2, 3)"
    assert not recwarn


def test_what_cannot_be_sent_is_named_and_each_process_makes_its_own():
    module = module_of(
        "import functools, os, random\n"
        "DATABASE, SCALE = None, 1\n"
        "NOISE = random.Random()\n"
        "SEEDED = random.Random(1)\n"
        "PID = os.getpid()\n"
        "FOLDER = f'work-{PID}'\n"
        "@functools.cache\n"
        "def settings(): return {}\n"
        "def observe(): return DATABASE, SCALE, FOLDER == f'work-{os.getpid()}'\n"
    )
    module.DATABASE = sqlite3.connect(":memory:")
    module.SCALE = 2
    module.settings()["k"] = 1
    with pytest.warns(ray_de.RayDEWarning) as said:
        assert called_elsewhere(module.observe) == "(None, 2, True)"
    module.DATABASE.close()
    text = " ".join(str(warning.message) for warning in said)
    assert all(name in text for name in ("extra.DATABASE", "FOLDER", "NOISE", "settings()"))
    assert "SCALE" not in text
    assert "SEEDED" not in text


def test_a_file_that_was_edited_since_its_import_runs_as_it_was_imported():
    module = module_of("def answer(): return 1")
    Path("stateful_extra.py").write_text("def answer(): return 1000")
    assert called_elsewhere(module.answer) == "1"


@pytest.mark.parametrize("name", ["'stateful.late'", "'stateful.' + 'LATE'.lower()"])
def test_a_module_that_is_imported_by_a_call_is_reached(name):
    from stateful import late

    module = module_of(f"import importlib\ndef find(): return importlib.import_module({name})")
    assert late.__name__ in Payload.pack(module.find).pickled.modules


def test_a_large_array_is_not_sent_and_is_named_if_it_was_changed(monkeypatch):
    monkeypatch.setattr(limits, "SHIPPED_BYTES", 50_000)
    module = module_of("import numpy\nGRID = numpy.ones(10**5)\ndef total(): return GRID.sum()")
    assert called_elsewhere(module.total) == "100000.0"
    assert Path("payload.pickle").stat().st_size < 50_000
    module.GRID[-1] = 2
    assert "does not give stateful_extra.GRID the value" in called_elsewhere(module.total, expect=1)


def test_what_a_failed_import_leaves_behind_is_no_module_of_the_users(monkeypatch):
    Path("broken/data").mkdir(parents=True)
    Path("broken/__init__.py").write_text("import broken.data, a_missing_extra")
    monkeypatch.syspath_prepend(Path.cwd())
    with pytest.raises(ImportError):
        importlib.import_module("broken")
    assert not is_own_module("broken.data")
    del sys.modules["broken.data"]
