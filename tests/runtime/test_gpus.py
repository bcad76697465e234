"""Pretend GPUs on an embedded Ray of its own: Ray hands them out, and nothing opens them."""

import os

import pytest

from tests.support import finished, script

SOURCE = """
    import os, pathlib, time, pytest, ray, ray_de
    from ray_de import Workers

    SPACE = [(0, 1)]
    CUDA = "CUDA_VISIBLE_DEVICES"
    small = ray_de.algorithm("de", population=4)

    def reserve_first_free_gpu():
        group = ray.util.placement_group([{"GPU": 1}])
        assert group.wait(60)
        return group

    def faulty(x):
        evaluation = ray_de.current_evaluation()
        if evaluation.attempt == 1 and evaluation.id == 1:
            os._exit(1)
        if evaluation.attempt == 1 and evaluation.id == 2:
            time.sleep(60)
        return int(os.environ[CUDA])

    def values(fun, workers, budget=4, **settings):
        settings |= {"algorithm": small, "budget": budget, "record": "evaluations"}
        result = ray_de.minimize(fun, SPACE, workers=workers, **settings)
        return result.evaluations.sort_by("id")["value"].to_pylist()

    # Without a GPU, an evaluation sees what the script sees. This also starts Ray.
    seen = lambda x: ["4,7", "9"].index(os.environ[CUDA])
    assert values(seen, 1) == [0] * 4

    # The run has only the GPU that no other job holds, and that changes between its generations.
    os.environ[CUDA] = "9"
    first, second = reserve_first_free_gpu(), reserve_first_free_gpu()
    ray.util.remove_placement_group(first)

    def swap(result):
        if result.nfev == 4:
            reserve_first_free_gpu()
            ray.util.remove_placement_group(second)

    workers = Workers(1, gpus=0.5, timeout=2, retries=1)
    with pytest.warns(ray_de.RayDEWarning, match=f"{CUDA} has changed since Ray started"):
        assert values(faulty, workers, budget=8, callback=swap) == [4] * 4 + [7] * 4

    echo = ray_de.Command(["sh", "-c", f"printenv {CUDA}", "{{x0}}"])
    assert values(echo, Workers(1, gpus=1)) == [7] * 4
    assert values(seen, 1) == [1] * 4

    # A process keeps the first GPU that it opens, so no two of a campaign's tasks may share one.
    log = pathlib.Path("log").absolute()

    def logged(x):
        with log.open("a") as file:
            print(os.environ[CUDA], os.getpid(), ray.get_runtime_context().get_task_id(), file=file)
        return 0

    campaign = ray_de.Campaign({"de": small}, [ray_de.Case(logged, SPACE)], runs=2, budget=4)
    campaign.run("out", workers=Workers(1, gpus=1), report=False)
    devices, processes, tasks = map(set, zip(*map(str.split, log.read_text().splitlines())))
    assert (devices, len(processes), len(tasks)) == ({"7"}, 2, 2)
"""


@pytest.mark.slow
def test_each_evaluation_sees_the_gpu_of_its_task_through_crashes_timeouts_and_pauses():
    pretence = {"RAY_OVERRIDE_RESOURCES": '{"GPU": 2}', "CUDA_VISIBLE_DEVICES": "4,7"}
    finished(script(SOURCE), env=os.environ | pretence)
