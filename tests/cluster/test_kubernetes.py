"""The files in cluster/kubernetes, checked against each other and the CLI without Kubernetes."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml
from typer.testing import CliRunner

import ray_de
from ray_de.cli.app import app
from tests.support import ROOT, SHARED_RAY

FOLDER = ROOT / "cluster/kubernetes"
DOCKERFILE = (FOLDER / "Dockerfile").read_text()
JOB = yaml.safe_load((FOLDER / "rayjob.yaml").read_text())["spec"]
HEAD = JOB["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]
ARGUMENTS = dict(re.findall(r"^ARG (\w+)=(.*)", DOCKERFILE, re.MULTILINE))


def copied_paths():
    """Yield the source and the destination of everything that the Dockerfile copies."""
    for line in re.findall(r"^COPY (?:--\S+ )?(.*)", DOCKERFILE, re.MULTILINE):
        *sources, destination = line.replace("$STUDY", ARGUMENTS["STUDY"]).split()
        yield from ((ROOT / source, destination) for source in sources)


def test_the_image_has_its_sources_and_the_jobs_version_of_ray():
    assert {source.exists() for source, _ in copied_paths()} == {True}
    pins = (ROOT / "constraints.txt").read_text().splitlines()
    assert f"ray=={JOB['rayClusterSpec']['rayVersion']}" in pins


def test_the_entrypoint_plans_for_all_the_pods_that_the_autoscaler_may_add():
    [group] = JOB["rayClusterSpec"]["workerGroupSpecs"]
    cpus = int(group["template"]["spec"]["containers"][0]["resources"]["limits"]["cpu"])
    assert f"--max-workers {group['maxReplicas'] * cpus} " in JOB["entrypoint"]


@SHARED_RAY
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_entrypoint_runs_the_images_study_and_stores_all_on_the_volume():
    claim = yaml.safe_load((FOLDER / "volume.yaml").read_text())["metadata"]["name"]
    [volume] = HEAD["volumes"]
    [mount] = HEAD["containers"][0]["volumeMounts"]
    assert volume["name"] == mount["name"]
    assert volume["persistentVolumeClaim"]["claimName"] == claim

    root = Path.cwd()  # stands for the container's /
    *_, (study, destination) = copied_paths()
    shutil.copytree(study, f"{root}{destination}")
    stored = Path(f"{root}{mount['mountPath']}")
    stored.mkdir()
    program, *arguments = (
        re.sub(r"^(sqlite:///)?/", rf"\g<1>{root}/", word)
        for word in shlex.split(JOB["entrypoint"])
    )
    assert program == "ray-de"
    result = CliRunner().invoke(app, [*arguments, "--budget=4"])
    assert result.exit_code == 0, result.output
    [run] = stored.glob("*/run.json")
    assert ray_de.load(run.parent).evaluations["status"].to_pylist() == ["ok"] * 4
    assert (stored / "mlflow.db").exists()
