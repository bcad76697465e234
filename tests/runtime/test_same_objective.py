"""Objectives that use module state, pools, caches, logging and Ray, wherever they are evaluated."""

import importlib
import logging
import multiprocessing
import os
import signal
import sys
from pathlib import Path

import pytest

import ray_de
from ray_de.runtime.signals import deferred_signals
from tests.support import SHARED_RAY, finished, script

pytestmark = SHARED_RAY

SMALL = {"algorithm": ray_de.algorithm("de", population=4), "budget": 4, "seed": 1}
MODEL = """
import logging, multiprocessing
OFFSET = 0
log = logging.getLogger("site.model")
def part(_):
    log.info("part", extra={"offset": OFFSET})
    return OFFSET
def loss(x):
    log.debug("too fine")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(part, [0])
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    Path("site_model.py").write_text(MODEL)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("site_model")
    del sys.modules["site_model"]


@pytest.fixture
def log_file(caplog):
    handler = logging.FileHandler("site.log")
    handler.setFormatter(logging.Formatter("%(name)s %(message)s %(offset)d"))
    caplog.set_level(logging.INFO, "site")
    logging.getLogger("site").addHandler(handler)
    yield Path(handler.baseFilename)
    logging.getLogger("site").removeHandler(handler)
    handler.close()


@pytest.mark.parametrize("where", [{}, {"workers": 1}, {"backend": "ray"}], ids=str)
def test_a_setting_a_pool_and_its_log_work_anywhere(where, model, log_file):
    model.OFFSET = 7
    assert ray_de.minimize(model.loss, [(0, 1)], **SMALL, **where).fun == 7
    assert log_file.read_text() == "site.model part 7\n" * 4


def test_each_campaign_gets_the_settings_of_its_time(model, log_file):
    for offset in (7, 0):
        model.OFFSET = offset
        case = ray_de.Case(model.loss, [(0, 1)])
        campaign = ray_de.Campaign([SMALL["algorithm"]], [case], runs=1, budget=4)
        campaign.run(f"offset-{offset}", workers=1, report=False)
    assert log_file.read_text() == "site.model part 7\n" * 4 + "site.model part 0\n" * 4


def test_what_is_logged_before_a_crash_arrives_with_its_traceback(caplog):
    def crashes(x):
        try:
            return {0.25: 1.0}[x[0]]
        except KeyError:
            logging.getLogger("site").exception("no table for %.1f", x[0])
            os._exit(1)

    ray_de.minimize(crashes, [(0, 1)], workers=1, x0=[[0.25], [0.5]], **SMALL | {"budget": 2})
    assert "no table for 0.5\nTraceback" in caplog.text


def test_a_process_forked_during_a_run_can_be_terminated_at_once():
    with deferred_signals() as stop_request:
        process = multiprocessing.get_context("fork").Process(target=signal.pause)
        process.start()
        process.terminate()
        process.join(20)
        process.kill()
    assert (process.exitcode, stop_request.signal) == (-signal.SIGTERM, None)


def test_ray_calls_are_refused_on_workers_and_the_remedy_works():
    def calls_ray(x):
        import ray

        try:
            return ray.get(ray.put(5.0))
        except Exception:
            return 0.0

    with pytest.raises(TypeError, match=r'calls Ray.*workers=0 with backend="ray"'):
        ray_de.minimize(calls_ray, [(0, 1)], workers=1, **SMALL)
    assert ray_de.minimize(calls_ray, [(0, 1)], backend="ray", **SMALL).fun == 5


def test_a_scripts_cached_helpers_work_in_pools_after_the_first_runs_thread_has_ended(model):
    source = """
        import functools, multiprocessing, threading
        from concurrent.futures import ProcessPoolExecutor
        import ray_de, site_model

        @functools.lru_cache(maxsize=8)
        def fibonacci(n):
            return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

        class Term:
            @functools.cached_property
            def value(self):
                return fibonacci(10) + site_model.OFFSET

        def value_of(term):
            return term.value

        def loss(x):
            total = 0
            for context in map(multiprocessing.get_context, ["fork", "spawn", "forkserver"]):
                with ProcessPoolExecutor(1, context) as pool:
                    total += pool.submit(value_of, Term()).result()
            return total

        def fit(function):
            print(ray_de.minimize(function, [(0, 1)], budget=1, workers=1).fun)

        site_model.OFFSET = 45
        thread = threading.Thread(target=fit, args=[lambda x: fibonacci(6)])
        thread.start()
        thread.join()
        fit(loss)
    """
    assert finished(script(source)).stdout.split() == ["8.0", "300.0"]
