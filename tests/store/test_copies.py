"""Run and campaign directories after they were copied, zipped or moved."""

import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import ray_de
from ray_de.cli.app import app
from ray_de.evaluation.outputs import Output
from ray_de.store.outputs import OutputStore, best_output
from ray_de.tracking.links import Links, last_tracking

MODEL = "def loss(x):\n    open(__file__ + '.calls', 'a').write('.')\n    return (x**2).sum()\n"
OBJECTIVE = 'function = "model.py:loss"\nbounds = [-1, 1]\ndim = 2\n[tracking]\nenabled = false\n'
RUN = f"""
[run]
budget = 20
x0 = "start.csv"
[algorithm]
name = "de"
population = 5
[objective]
{OBJECTIVE}"""
CAMPAIGN = f"""
[campaign]
runs = 1
budget = 20
backend = "local"
report = false
[algorithms.de]
population = 5
[problems.mine]
{OBJECTIVE}"""


def zipped(source, target):
    shutil.unpack_archive(shutil.make_archive("archive", "zip", source), target)


def without_links(source, target):
    shutil.copytree(source, target, ignore=shutil.ignore_patterns("best"))


def with_links_as_text(source, target):
    without_links(source, target)
    Path(target, "best").write_text("ok/2")


def add(store, id_, cost):
    store.add(Output(id_, (0.0, cost), {f"{id_}.txt": b""}))


def kept(folder):
    return sorted(path.stem for path in Path(folder).glob("**/*.txt"))


@pytest.mark.parametrize("keeps_everything", [False, True])
@pytest.mark.parametrize(
    "copy", [shutil.move, shutil.copytree, zipped, without_links, with_links_as_text]
)
def test_a_copy_knows_its_best_output_and_takes_a_better_one(copy, keeps_everything):
    store = OutputStore(Path("outputs"), keeps_everything)
    for id_, cost in [(1, 7.0), (2, 5.0), (3, 6.0)]:
        add(store, id_, cost)
    copy("outputs", "copy")
    assert kept(best_output(Path("copy"))) == ["2"]

    store = OutputStore(Path("copy"), keeps_everything)
    add(store, 4, 5.5)
    assert kept("copy/best") == ["2"]
    add(store, 5, 4.0)
    assert kept("copy/best") == ["5"]
    assert kept("copy/ok") == (list("12345") if keeps_everything else ["5"])


def test_the_best_output_is_a_copy_where_links_cannot_be_made(monkeypatch):
    def refuse(*args, **options):
        raise PermissionError

    monkeypatch.setattr(Path, "symlink_to", refuse)
    store = OutputStore(Path("outputs"), keeps_everything=False)
    add(store, 1, 7.0)
    add(store, 2, 5.0)
    assert kept("outputs/best") == kept("outputs/ok") == ["2"]


def command(line):
    result = CliRunner().invoke(app, line.split())
    assert result.exit_code == 0, result.output
    return result.output


def calls(folder):
    return len(Path(folder, "model.py.calls").read_text())


@pytest.fixture
def project(monkeypatch):
    Path("old").mkdir()
    files = {"model.py": MODEL, "run.toml": RUN, "study.toml": CAMPAIGN, "start.csv": "x0,x1\n1,1"}
    for name, text in files.items():
        Path("old", name).write_text(text)
    monkeypatch.syspath_prepend(".")  # so that the folders that the commands add are taken back


@pytest.mark.usefixtures("project")
@pytest.mark.parametrize("copy", [shutil.move, shutil.copytree])
@pytest.mark.parametrize("flags", ["", "--function old/model.py:loss"])
def test_a_run_that_travels_with_its_project_uses_the_files_there(copy, flags):
    command(f"run old/run.toml --run-dir old/runs/a {flags}")
    command("resume old/runs/a --budget 25")
    copy("old", "new")
    assert "goes on in" in command("resume new/runs/a --budget 40")
    assert calls("new") == ray_de.load("new/runs/a").nfev == 40


@pytest.mark.usefixtures("project")
def test_a_run_that_travels_alone_uses_the_files_that_it_left():
    command("run old/run.toml --run-dir old/runs/a")
    zipped("old/runs/a", "backup/runs/b")
    command("resume backup/runs/b --budget 40")
    assert calls("old") == ray_de.load("backup/runs/b").nfev == 40


@pytest.mark.usefixtures("project")
def test_files_that_have_moved_elsewhere_are_found_in_the_working_directory(monkeypatch):
    command("run old/run.toml --run-dir a")
    shutil.move("old", "new")
    monkeypatch.chdir("new")
    command("resume ../a --budget 40")
    assert calls(".") == 40


@pytest.mark.usefixtures("project")
def test_a_copied_projects_campaign_takes_more_runs(monkeypatch):
    monkeypatch.chdir("old")
    command("campaign study.toml")
    zipped("../old", "../new")
    monkeypatch.chdir("../new")
    Path("runs/study/results/._part-000000.parquet").write_text("what macOS adds to an archive")
    assert "2 of 2 runs are finished" in command("campaign study.toml --runs 2")
    assert (calls("../old"), calls(".")) == (20, 40)


def test_a_store_whose_folder_is_gone_gives_way_to_the_default_one():
    ray_de.minimize(sum, [(0, 1)], budget=5, algorithm="de", run_dir="run")
    Path("old").mkdir()
    tracking = ray_de.Tracking(f"sqlite:///{Path.cwd()}/old/mlflow.db")
    Links(Path("run"), tracking).remember("run id", "experiment id")
    assert last_tracking(Path("run"), None).uri == tracking.uri
    Path("old").rmdir()
    assert last_tracking(Path("run"), None).uri is None


def test_beyond_the_first_twenty_failures_the_first_of_each_kind_is_kept():
    store = OutputStore(Path("outputs"), keeps_everything=False)
    for id_ in range(40):
        cause = f"no licence at {id_}" if id_ >= 30 else f"diverged at {id_}"
        store.add(Output(id_, None, {f"{id_}.txt": b""}, cause))
    assert sorted(map(int, kept("outputs"))) == [*range(20), 30]
