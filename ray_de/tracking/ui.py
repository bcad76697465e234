"""Serving MLflow's web interface, to this machine only."""

import os
import sys
from typing import NoReturn

from ray_de.tracking.client import quiet_environment


def serve(uri: str, port: int) -> NoReturn:
    """Replace this process with MLflow's server, so that Ctrl-C and signals reach it directly."""
    command = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", uri]
    command += ["--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    command += ["--uvicorn-opts", "--no-access-log"]
    no_job_runners = {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    os.execve(sys.executable, command, {**no_job_runners, **os.environ, **quiet_environment()})
