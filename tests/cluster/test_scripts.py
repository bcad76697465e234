"""The scripts in cluster/machines, cluster/local and cluster/mlflow."""

import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import requests

from cluster.local.hosts import Host, Switch
from tests.runtime.heads import NODE
from tests.support import (
    ROOT,
    cli,
    descendants,
    finished,
    free_port,
    is_alive,
    running,
    script,
    wait_for,
)

WITH_CHECKOUT = os.environ | {"PYTHONPATH": f"{ROOT}:{os.environ['PYTHONPATH']}"}
WITH_VENV = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
SERVE = ROOT / "cluster/mlflow/serve.sh"

needs_namespaces = pytest.mark.skipif(
    os.geteuid() != 0 or not all(map(shutil.which, ["unshare", "ip", "strace"])),
    reason="needs root, iproute2 and strace",
)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--token-file=private", "give --ip"),
        ("--token-file=private --ip=0.0.0.0", "give --ip"),
        ("--token-file=public --ip=127.0.0.1", "chmod 600"),
        ("--token-file=missing --join=127.0.0.1:1", "a copy of the head's"),
        ("--token-file=private --join=127.0.0.1", "HEAD:PORT, such as"),
        ("--token-file=private --ip=127.0.0.1 --temp-dir=nowhere", "nowhere"),
    ],
)
def test_a_node_names_what_is_wrong(options, cause):
    for name, mode in [("private", 0o600), ("public", 0o644)]:
        Path(name).write_text("secret")
        Path(name).chmod(mode)
    assert cause in finished(NODE + options.split(), expect=2).stderr


def test_a_head_requires_its_token_and_leaves_nothing_behind():
    port = free_port()
    token = Path("keys/token")
    options = ["--ip=127.0.0.1", f"--port={port}", "--num-cpus=0", f"--token-file={token}"]
    with running(NODE + options, stdout=subprocess.PIPE) as head:
        logs = next(line for line in head.stdout if "ray_process_exit.log" in line)
        folder = Path(re.search(r"/tmp/ray-\w+", logs)[0])
        processes = descendants(head.pid)
        assert processes
        assert token.stat().st_mode & 0o777 == 0o600
        assert folder.stat().st_mode & 0o777 == 0o700
        assert not any(token.read_text() in " ".join(each.cmdline()) for each in processes)

        source = f"import ray; ray._raylet.GcsClient(address='127.0.0.1:{port}').get_all_job_info()"
        wrong = os.environ | {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": "another"}
        assert "Authentication" in finished(script(source), expect=1, env=wrong).stderr

        head.terminate()
        assert head.wait(60) == 0
        wait_for(lambda: not any(map(is_alive, processes)), 30)
        assert not folder.exists()


@needs_namespaces
@pytest.mark.slow
def test_a_local_cluster_runs_a_command_and_contacts_only_its_own_nodes():
    source = """
        import os, ray, sys
        ray.init()
        look = ray.remote(lambda file: (ray.util.get_node_ip_address(), os.path.exists(file)))
        assert ray.get(look.remote(os.path.abspath(__file__))) == ("10.213.0.2", False)
        sys.exit(7)
    """
    trace = ["strace", "-f", "--seccomp-bpf", "-o", "trace", "-e", "trace=connect,sendto"]
    local = [sys.executable, "-m", "cluster.local.namespaces", "--nodes=1", "--hide=.", "--"]
    finished(trace + local + script(source), expect=7, env=WITH_CHECKOUT)
    calls = Path("trace").read_text()
    addresses = set(re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"(?:::ffff:)?(.*?)"', calls))
    assert addresses - {"127.0.0.1", "::1"} == {"10.213.0.1", "10.213.0.2"}
    assert "htons(53)" not in calls


@needs_namespaces
def test_a_host_ends_with_its_killed_owner():
    source = """
        import subprocess
        from cluster.local.hosts import Host
        host = Host()
        subprocess.run(host.command(["setsid", "--fork", "sleep", "600"]))
        print(host.pid, *(process.pid for process in host.processes()), flush=True)
        input()
    """
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with running(script(source), env=WITH_CHECKOUT, **pipes) as owner:
        init, orphan = map(int, owner.stdout.readline().split())
        assert is_alive(orphan)
        owner.kill()
        wait_for(lambda: not is_alive(init) and not is_alive(orphan), 30)


@needs_namespaces
def test_a_host_is_cut_off_and_reconnected_and_has_no_other_route(request):
    switch = Switch()
    near = Host()
    far = Host(hide=[ROOT.parent])
    for host in (switch, near, far):
        request.addfinalizer(host.kill)
    switch.plug(near, "10.213.0.1")
    switch.plug(far, "10.213.0.2")
    routes = json.loads(finished(near.command(["ip", "-json", "route"])).stdout)
    assert [route["dst"] for route in routes] == ["10.213.0.0/24"]
    assert far.path(ROOT / "pyproject.toml").exists()

    def is_reachable():
        """Nothing listens on the port, so a refusal shows that packets get there and back."""
        connect = ["timeout", "1", "bash", "-c", ": </dev/tcp/10.213.0.2/1"]
        return b"refused" in subprocess.run(near.command(connect), capture_output=True).stderr

    wait_for(is_reachable, 30)
    switch.disconnect(far)
    assert not is_reachable()
    switch.connect(far)
    wait_for(is_reachable, 30)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("http://0.0.0.0:5000", "in the clear"),
        ("https://localhost:5000", "cert.pem and key.pem"),
        ("localhost", "usage"),
    ],
)
def test_mlflow_is_not_served_unsafely(url, cause):
    assert cause in finished([SERVE, "store", url], expect=2).stderr


@pytest.mark.skipif(not importlib.util.find_spec("flask_wtf"), reason="needs mlflow[auth]")
def test_a_team_logs_to_mlflow_over_tls_and_nobody_else_does():
    Path("store").mkdir()
    sign = "openssl req -x509 -newkey rsa:2048 -noenc -keyout key.pem -out cert.pem -subj /CN=test"
    finished([*sign.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd="store")
    url = f"https://127.0.0.1:{free_port()}"

    def send(path, auth=None, method="GET", **options):
        return requests.request(method, url + path, auth=auth, verify="store/cert.pem", **options)

    with running([SERVE, "store", url], env=WITH_VENV, stderr=subprocess.PIPE) as server:
        assert any("Uvicorn running" in line for line in server.stderr)
        admin = ("admin", Path("store/admin-password").read_text().strip())
        password = "a long password"
        for name in ("ada", "bob"):  # the second logs to an experiment that the first has made
            user = {"username": name, "password": password}
            assert send("/api/2.0/mlflow/users/create", admin, "POST", json=user).ok
            login = {
                "MLFLOW_TRACKING_URI": url,
                "MLFLOW_TRACKING_USERNAME": name,
                "MLFLOW_TRACKING_PASSWORD": password,
                "MLFLOW_TRACKING_SERVER_CERT_PATH": "store/cert.pem",
            }
            run = cli("run", "--problem=classic/sphere", "--dim=2", "--budget=200", "--json")
            best = json.loads(finished(run, env=os.environ | login).stdout)["fun"]

        query = {"experiment_ids": ["1"]}
        latest, _ = send("/api/2.0/mlflow/runs/search", admin, "POST", json=query).json()["runs"]
        assert latest["info"]["status"] == "FINISHED"
        metrics = {metric["key"]: metric["value"] for metric in latest["data"]["metrics"]}
        assert metrics["best"] == best
        artifact = f"/get-artifact?path=best.json&run_id={latest['info']['run_id']}"
        assert send(artifact, ("ada", password)).json()["fun"] == best
        for path in ("/", artifact):
            assert send(path).status_code == send(path, ("ada", "mistyped")).status_code == 401
        assert send("/", admin, headers={"Host": "localhost"}).status_code == 403
    assert not any(password.encode() in file.read_bytes() for file in Path("runs").rglob("*.json"))
