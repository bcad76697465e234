"""What tests in several folders share."""

import contextlib
import json
import socket
import subprocess
import sys
import textwrap
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest
from scipy import stats

import ray_de
from ray_de.core import ordering
from ray_de.core.box import Box
from ray_de.core.evaluations import Evaluations
from ray_de.core.searcher import EvaluationArchive, SearchContext
from ray_de.core.stream import Stream
from ray_de.de.population import Contests, Population
from ray_de.space import Space
from ray_de.store import campaigns

ROOT = Path(__file__).parents[1]
SHARED_RAY = pytest.mark.xdist_group("ray")  # one process, and so one embedded Ray


def sphere(x):
    return (x**2).sum(axis=-1)


def floats(*rows):
    return np.array(rows, dtype=float)


def ints(*values):
    return np.array(values, dtype=np.int64)


def scores(*values):
    return ordering.scores_of(floats(*values), np.zeros(len(values)), 1.0)


def evaluated(x, values, ids=None):
    """Points with their values, as a searcher is told them."""
    ids = np.arange(len(x)) if ids is None else ids
    return ordering.score(Evaluations(ids, x, np.array(values, float), 0.0, {}), 1.0)


def started(searcher, bounds, seed=0, budget=1000):
    """A searcher that is ready to be asked, as on an island."""
    space = Space.parse(bounds)
    searcher.context = SearchContext(
        box=space.start_box,
        bounds=space.search_box,
        is_real=np.ones(space.dim, bool),
        grid=space.grid,
        noisy=False,
        sign=1.0,
        batch=1,
        rng=seeded(seed),
        start_rng=seeded(seed + 1),
        x0=np.empty((0, space.dim)),
        archive=EvaluationArchive(space.dim, 1.0),
        budget=budget,
    )
    searcher.start()
    return searcher


def config_of(space, algorithm, budget, seed=1, **changes):
    """The checked settings of a run with one island."""
    return replace(ray_de.Optimizer(space, algorithm, budget, seed)._config, **changes)


def population(x, values=None, archive=(), progress=0.0, **traits):
    x = np.array(x, dtype=float).reshape(len(x), -1)
    values = range(len(x)) if values is None else values
    archive = np.array(archive, dtype=float).reshape(-1, x.shape[1])
    traits = {name: np.array(trait) for name, trait in traits.items()}
    box = Box(np.zeros(x.shape[1]), np.full(x.shape[1], 100.0))
    return Population(x, scores(*values), traits, archive, box, 1, progress, len(x))


def contests(won, gain=None, target_cost=None, **parameters):
    won = np.array(won, dtype=bool)
    return Contests(
        np.arange(len(won)),
        {name: np.array(values) for name, values in parameters.items()},
        won,
        np.array(won if gain is None else gain, dtype=float),
        np.ones(len(won)) if target_cost is None else np.array(target_cost, dtype=float),
    )


def assert_frequencies(drawn, weights):
    """Whole numbers from 0 up occur in proportion to ``weights``."""
    counts, weights = np.bincount(np.ravel(drawn), minlength=len(weights)), np.array(weights, float)
    assert not counts[weights == 0].any()
    expected = counts.sum() * weights[weights > 0] / weights.sum()
    assert stats.chisquare(counts[weights > 0], expected).pvalue > 0.001


def seeded(seed=0):
    return Stream(np.random.default_rng(seed))


class Scripted(Stream):
    """Hands out the given uniform numbers, so that a part's answer can be worked by hand."""

    def __init__(self, *numbers):
        super().__init__(np.random.default_rng(0))
        self.left = list(numbers)

    def uniforms(self, count):
        taken, self.left = self.left[:count], self.left[count:]
        assert len(taken) == count
        return floats(*taken)

    def below(self, limit, count):
        return (self.uniforms(count) * limit).astype(int)

    def halfwords(self, count):
        return (self.uniforms(count) * 65536).astype(np.uint16)


def assert_same_run(a, b):
    """Equal to the bit, timings aside."""
    np.testing.assert_equal(a.summary(), b.summary())
    assert a.history.equals(b.history)
    assert a.migrations.equals(b.migrations)
    assert a.evaluations.drop_columns("seconds").equals(b.evaluations.drop_columns("seconds"))


def assert_same_campaign(*paths):
    """Equal to the bit, timings aside."""
    order = [(name, "ascending") for name in campaigns.KEY]
    for read in (campaigns.read_results, campaigns.read_curves):
        a, b = (read(Path(path)).sort_by(order).to_pydict() | {"seconds": 0} for path in paths)
        assert repr(a) == repr(b)  # so that NaN equals NaN


def script(source, name="script.py"):
    """The command that runs ``source`` from a file in the working folder."""
    Path(name).write_text(textwrap.dedent(source))
    return [sys.executable, name]


def finished(command, expect=0, **options):
    process = subprocess.run(command, capture_output=True, text=True, timeout=240, **options)
    assert process.returncode == expect, process.stdout + process.stderr
    return process


def cli(*words):
    return [sys.executable, "-m", "ray_de", *map(str, words)]


@contextlib.contextmanager
def running(command, **options):
    """A process that is ended afterwards, with its descendants."""
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            family = descendants(process.pid) if process.poll() is None else []
            process.kill()
            for member in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    member.kill()


def descendants(pid):
    return psutil.Process(pid).children(recursive=True)


def is_alive(process):
    try:
        process = psutil.Process(process) if isinstance(process, int) else process
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def assert_restorable(fun, space, algorithm, budget):
    """A run that is told in parts, and is restored before each, is the same as a plain one."""
    rng = seeded()
    optimizer = ray_de.Optimizer(space, algorithm, budget=budget, seed=1)
    while not optimizer.done:
        optimizer = ray_de.Optimizer.restore(json.loads(json.dumps(optimizer.state())))
        batch = optimizer.ask()
        part = batch[rng.permutation(len(batch))[:3]]
        optimizer.tell(part, [fun(x) for x in part.x])
    plain = ray_de.minimize(
        fun, space, algorithm=algorithm, budget=budget, seed=1, record="generations"
    )
    assert_same_run(optimizer.result, plain)
