"""Runs, campaigns and reports in one process, under a simulation of Windows."""

import sys

from tests.support import ROOT, finished, script


def test_stored_runs_and_campaigns_need_nothing_that_windows_lacks():
    source = f"""
        import runpy, signal, threading, time
        from pathlib import Path

        windows = runpy.run_path({str(ROOT / "tests/windows.py")!r})
        windows["become"]()
        import ray_de
        from ray_de.parts import Searcher
        from ray_de.runtime import signals

        def run(fun, run_dir, algorithm="de"):
            space = {{"größe": (0, 1)}}
            return ray_de.minimize(fun, space, algorithm=algorithm, budget=120, run_dir=run_dir)

        def stopped_by(kind, call, *arguments):
            try:
                call(*arguments)
            except kind as error:
                return error
            raise AssertionError("it went on")

        def loss(point):
            return point["größe"]

        def interrupted_at_110(point):
            if ray_de.current_evaluation().id == 110:
                signal.raise_signal(signal.SIGINT)
                for _ in range(1000):
                    time.sleep(0.01)
                raise SystemError("Ctrl-C was not repeated")
            return loss(point)

        signals.PATIENCE_SECONDS = 0.01
        result = stopped_by(ray_de.Interrupted, run, interrupted_at_110, "run").result
        assert (result.nfev, result.n_failed) == (110, 0)

        def close_once_in_the_way(file):
            while Path(file.name).name not in windows["refused"]:
                time.sleep(0.01)
            file.close()

        for name in ("status.json", "journal.jsonl", "evaluations/part-000000.parquet"):
            reader = Path("run", name).open("rb")
            threading.Thread(target=close_once_in_the_way, args=[reader], daemon=True).start()
        assert run(loss, "run").nfev == len(ray_de.load("run").evaluations) == 120

        class Broken(Searcher):
            def ask(self, count):
                raise ZeroDivisionError

            tell = ask

        stopped_by(ZeroDivisionError, run, loss, "unborn", Broken())
        assert not list(Path("unborn").iterdir())
        for _ in range(2):
            stopped_by(NameError, run, lambda point: typo, "broken")
        assert Path("broken/failed-starts/1/run.json").exists()

        case = ray_de.Case(loss, {{"größe": (0, 1)}}, label="größe")
        ray_de.Campaign(["de"], [case], runs=2, budget=20).run("out", backend="local")
        assert "größe" in Path("out/report.html").read_text("utf-8")
    """
    *_, name = script(source)
    finished([sys.executable, "-X", "warn_default_encoding", name])
