"""A Ray head on loopback that is as quiet as the embedded one."""

import contextlib
import os
import secrets
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support import free_port, running


@contextlib.contextmanager
def ray_head():
    """Yields its address, and the variables that a driver needs to join it."""
    token, port = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(16)}, free_port()
    with tempfile.TemporaryDirectory() as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        quiet = {
            "HOME": home,
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "off",
            "PYTHONUNBUFFERED": "1",
        }
        command = [Path(sys.executable).with_name("ray"), "start", "--head", "--block"]
        command += [f"--port={port}", "--node-ip-address=127.0.0.1", f"--temp-dir={home}/ray"]
        command += ["--num-cpus=2", "--include-dashboard=false", "--disable-usage-stats"]
        with running(command, env=os.environ | token | quiet, stdout=subprocess.PIPE) as head:
            assert any("--block" in line for line in head.stdout)
            yield f"127.0.0.1:{port}", token
