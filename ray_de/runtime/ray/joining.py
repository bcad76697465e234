"""Joining a Ray cluster, or saying promptly why not. Ray itself would keep trying for minutes."""

import contextlib
import logging
import os
import socket

import ray
from ray import exceptions

from ray_de.runtime.ray import private
from ray_de.runtime.ray.embedded import NO_TELEMETRY

PATIENCE_SECONDS = 5
ON_A_NODE = (
    "give the head's host:port, and run this on one of its nodes. From another machine, "
    "`ray job submit` does that"
)
_HTTP2_GREETING, _HTTP2_SETTINGS = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", b"\x04"


class CannotJoin(ConnectionError, ValueError):
    """No Ray cluster could be joined at an address."""

    def __init__(self, address: str, cause: str) -> None:
        super().__init__(f"address: cannot join a Ray cluster at {address!r}: {cause}")


def join(address: str) -> None:
    """Connect this process to a cluster, or raise ``CannotJoin``."""
    if address != "auto":
        _check_that_a_head_answers(address)
    is_local = address.startswith(("127.", "localhost:", "[::1]:"))
    with (
        private.environment(NO_TELEMETRY | {"RAY_gcs_server_port_wait_time_s": "1"}),
        private.on_loopback() if is_local else contextlib.nullcontext(),
        private.failing_promptly(PATIENCE_SECONDS),
    ):
        private.reread_credentials()
        try:
            ray.init(address=address, logging_level=logging.ERROR)
        except (ConnectionError, RuntimeError, exceptions.RayError) as error:
            ray.shutdown()
            raise CannotJoin(address, _cause(error)) from None


def _check_that_a_head_answers(address: str) -> None:
    host, _, port = address.rpartition(":")
    if "://" in address:
        raise CannotJoin(address, ON_A_NODE)
    if not (host and port.isdigit() and int(port) < 2**16):
        raise CannotJoin(address, "an address is host:port, such as 10.0.0.1:6379")
    try:
        connection = socket.create_connection((host.strip("[]"), int(port)), PATIENCE_SECONDS)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise CannotJoin(
            address, f"it is unreachable ({reason}). Check that the head runs, and its port"
        ) from None
    with connection, contextlib.suppress(OSError):
        if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true"):
            return
        connection.sendall(_HTTP2_GREETING)
        if connection.recv(4, socket.MSG_WAITALL)[3:] == _HTTP2_SETTINGS:
            return
    raise CannotJoin(address, "what listens there does not answer as a Ray head does")


def _cause(error: BaseException) -> str:
    # Some versions of Ray raise an error without a text while they handle the real one.
    cause = error.__cause__ or (None if error.args else error.__context__) or error
    if private.is_bad_token(error) or private.is_bad_token(cause):
        return (
            "the token is missing or wrong. Set RAY_AUTH_MODE=token, and RAY_AUTH_TOKEN or "
            "RAY_AUTH_TOKEN_PATH as the cluster has it"
        )
    if isinstance(cause, private.NotOnANode):
        return "this machine is none of its nodes. Run this on the head, or start a node here"
    said = " ".join(str(cause).split())
    if isinstance(cause, private.VersionMismatch):
        return f"{said}. Install the same versions everywhere, as with pip install ray==VERSION"
    return said
