"""The task pool with made-up jobs, on the embedded Ray that these tests share."""

import contextlib
import itertools
import os
import signal
import time
from concurrent.futures import Future
from pathlib import Path

import pytest
import ray

from ray_de import Workers
from ray_de.runtime.ray import calls
from ray_de.runtime.ray.cluster import Capacity
from ray_de.runtime.ray.connection import connection
from ray_de.runtime.ray.pool import GIVEN_UP, RERUNS, TaskPool
from ray_de.runtime.ray.worker import MAX_TASK_SECONDS
from tests.support import SHARED_RAY, wait_for

pytestmark = SHARED_RAY

CAN_POLL = pytest.mark.skipif(
    not hasattr(ray.runtime_context.RuntimeContext, "is_canceled"),
    reason="this Ray tells of a cancellation only by an interrupt",
)


class NamedJobs:
    """A workload of jobs that do what their names say. A result is the name and the task's id."""

    def __init__(self, task_size):
        self._task_size = task_size
        log = Path("started").absolute()
        log.touch()

        class Performer:  # local, so that the workers need not import the tests
            def perform(self, job):
                if job in ("ignore SIGINT", "poll without SIGINT"):
                    signal.signal(signal.SIGINT, signal.SIG_IGN)
                with log.open("a") as file:
                    print(job, file=file)
                if job == "kill":
                    os.kill(os.getpid(), signal.SIGKILL)
                if job == "overrun":
                    time.sleep(MAX_TASK_SECONDS + 0.05)
                if job in ("block", "poll without SIGINT"):
                    for _ in range(600):
                        time.sleep(0.05)
                        if job != "block":
                            yield
                return ray.get_runtime_context().get_task_id()

            def close(self):
                pass

        self.start_performer = Performer

    def task_size(self, queue, queued, running, tasks):
        return self._task_size

    def arguments(self, job):
        return job

    def finish(self, job, result, seconds):
        return job, result

    def give_up(self, job, cause):
        return job, cause


@contextlib.contextmanager
def one_worker(jobs, task_size):
    workers = Workers(1)
    with connection.use(None, workers) as cluster:
        pool = TaskPool(NamedJobs(task_size), workers, Capacity(cluster, workers))
        with contextlib.closing(pool):
            pool.submit(jobs)
            yield pool


def results_of(jobs):
    """Each job's task, or why it was given up. At first they all share one."""
    results = []
    with one_worker(jobs, task_size=len(jobs)) as pool:
        while pool.is_busy:
            results += pool.collect(1)
    assert [job for job, _ in results] == jobs
    return dict(results)


def started():
    return Path("started").read_text().splitlines()


def test_a_task_that_overruns_hands_its_other_jobs_back_without_blame():
    jobs = ["a", "overrun", "b", "c"]
    tasks = results_of(jobs)
    assert started() == jobs
    # Had they been taken for lost, each would have run in a task of its own.
    assert tasks["a"] == tasks["overrun"] != tasks["b"] == tasks["c"]


def test_a_job_that_always_kills_its_worker_is_given_up_and_its_companions_finish(monkeypatch):
    # As among many, single jobs announce their ends and their losses. No sweep finds them.
    monkeypatch.setattr(calls, "MAX_POLLED", 0)
    monkeypatch.setattr(calls, "SWEEP_SHARE", 1e-12)
    results = results_of(["a", "kill", "b"])
    assert [job for job, result in results.items() if result == GIVEN_UP] == ["kill"]
    assert started().count("kill") == RERUNS + 1


def test_a_worker_that_has_served_another_pool_asks_for_the_workload_again():
    results = []
    with one_worker([], task_size=1) as first, one_worker([], task_size=1) as second:
        for job, pool in zip("abcdef", itertools.cycle([first, second])):
            pool.submit([job])
            while pool.is_busy:
                results += pool.collect(1)
    assert [job for job, _ in results] == started() == list("abcdef")


def test_an_end_that_is_never_announced_is_found_all_the_same(monkeypatch):
    monkeypatch.setattr(calls, "MAX_POLLED", 0)
    monkeypatch.setattr(Future, "add_done_callback", lambda *_: None)
    assert list(results_of(["a"])) == ["a"]


def assert_closing_frees_the_cpu(pool):
    pool.close()
    wait_for(lambda: ray.available_resources().get("CPU") == ray.cluster_resources()["CPU"], 10)


def wait_until_inside(job, pool):
    wait_for(lambda: not pool.collect(0) and job in started())
    wait_for(lambda: ray.available_resources().get("CPU") != ray.cluster_resources()["CPU"], 10)


@pytest.mark.parametrize(
    "jobs",
    [["ignore SIGINT", "block"], pytest.param(["poll without SIGINT"], marks=CAN_POLL)],
    ids=["as under a script's &", "with the interrupt dropped"],
)
def test_a_task_is_cancelled_even_if_its_worker_ignores_sigint(jobs):
    with one_worker(jobs, task_size=1) as pool:
        wait_until_inside(jobs[-1], pool)
        assert_closing_frees_the_cpu(pool)


@pytest.mark.parametrize("task_size", [1, 2], ids=["single", "streaming"])
def test_a_cancellation_that_ray_forgets_is_repeated(task_size, monkeypatch):
    cancel = ray.cancel
    with one_worker(["block"] * 2, task_size) as pool:
        wait_until_inside("block", pool)
        monkeypatch.setattr(ray, "cancel", lambda task: monkeypatch.setattr(ray, "cancel", cancel))
        assert_closing_frees_the_cpu(pool)
