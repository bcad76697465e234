"""Whole programs, each with a Ray of its own."""

import json
import os
import re
import shutil
import subprocess
from importlib.metadata import version
from pathlib import Path

import pytest
from packaging.version import Version

from tests.runtime.heads import ray_head
from tests.support import descendants, finished, is_alive, running, script, wait_for

# An outside address and a route that leads nowhere, so that Ray could find one if it looked.
ISOLATED = """
ip link set lo up
ip link add outside type veth peer name nowhere
ip address add 192.0.2.1/24 dev outside
ip link set outside up
ip link set nowhere up
ip route add default dev outside
exec "$@"
"""


def can_trace_in_isolation():
    tools = all(map(shutil.which, ["unshare", "ip", "strace"]))
    return (
        tools and subprocess.run(["unshare", "--net", "true"], capture_output=True).returncode == 0
    )


def without_port_probes(calls):
    """Older Rays find a free port by binding it on all addresses, and do not listen there."""
    by_thread = sorted(calls.splitlines(keepends=True), key=lambda line: line.split()[0])
    probe = r'(?m)^(\d+) +bind\((\d+),.*"0\.0\.0\.0".* = 0\n(?!\1 +listen\(\2,)'
    return re.sub(probe, "", "".join(by_thread))


@pytest.mark.skipif(not can_trace_in_isolation(), reason="needs root, iproute2 and strace")
def test_with_ray_imported_first_nothing_listens_or_calls_outside():
    source = """
        import os, pathlib, ray, ray_de
        before, home = dict(os.environ), pathlib.Path.home()
        at_home = lambda x: float(pathlib.Path.home() == home)
        result = ray_de.minimize(at_home, [(0, 1)], budget=2, workers=1, tracking=True)
        assert result.fun == 1
        assert not {"HOME", "RAY_AUTH_TOKEN"} & dict(os.environ.items() - before.items()).keys()
    """
    trace = ["strace", "-f", "--seccomp-bpf", "-o", "trace", "--trace=bind,listen,connect,sendto"]
    finished(["unshare", "--net", "sh", "-ec", ISOLATED, "sh", *trace, *script(source)])
    calls = Path("trace").read_text()
    if Version(version("ray")) < Version("2.61"):
        calls = without_port_probes(calls)
    addresses = set(re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"(.*?)"', calls))
    assert addresses
    assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}
    assert "htons(53)" not in calls


def test_it_wants_a_token_and_leaves_no_process():
    source = """
        import os, ray_de
        reaper = ray_de.minimize(lambda x: os.getppid(), [(0, 1)], budget=1, workers=1).fun
        import ray
        print(ray.get_runtime_context().gcs_address, int(reaper), flush=True)
        input()
    """
    (deep := Path("a-temporary-folder-too-deep-for-a-socket" * 3).absolute()).mkdir()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with running(script(source), env=os.environ | {"TMPDIR": str(deep)}, **pipes) as driver:
        address, reaper = driver.stdout.readline().split()
        family = [*descendants(driver.pid), int(reaper), *descendants(int(reaper))]
        stranger = f"import ray; ray._raylet.GcsClient(address={address!r}).get_all_job_info()"
        assert "Authentication" in finished(script(stranger, "stranger.py"), expect=1).stderr
        driver.communicate("\n")
        wait_for(lambda: not any(map(is_alive, family)), 30)


@pytest.mark.slow
def test_an_address_after_an_embedded_run_and_then_the_callers_own_ray():
    source = """
        import json, os, sys, ray_de

        def cluster_used(**settings):
            ray_de.minimize(lambda x: x[0], [(0, 1)], budget=2, backend="ray", **settings)
            import ray
            return ray.get_runtime_context().gcs_address

        address, token = json.loads(sys.argv[1])
        assert cluster_used() != address
        import ray
        ray.shutdown()
        assert ray._raylet.get_authentication_mode() != ray._raylet.AuthenticationMode.TOKEN
        assert cluster_used() != address
        os.environ.update(token)
        assert cluster_used(address=address) == address

        ray.shutdown()
        ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
        ray.init(address=address)
        kept = ray.put("still here")
        assert cluster_used() == address
        assert ray.get(kept) == "still here"
    """
    # Ray's default mode is the embedded Ray's too, so only another shows that the mode is restored.
    own = {"RAY_AUTH_MODE": "disabled", "RAY_USAGE_STATS_ENABLED": "0"}
    with ray_head() as head:
        finished([*script(source), json.dumps(head)], env=os.environ | own)
