"""Joining a Ray cluster, or saying promptly why not. Ray itself would keep trying for minutes."""

import contextlib
import logging
import os
import socket
from functools import partial
from unittest import mock

import ray
from ray._private import services
from ray.exceptions import AuthenticationError

from ray_de.runtime.ray.embedded import NO_TELEMETRY, environment, on_loopback, reread_credentials

PATIENCE_SECONDS = 5
_HTTP2_GREETING, _HTTP2_SETTINGS = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", b"\x04"


class CannotJoin(ConnectionError, ValueError):
    def __init__(self, address: str, cause: str) -> None:
        super().__init__(f"address: cannot join a Ray cluster at {address!r}: {cause}")


def join(address: str) -> None:
    if address != "auto":
        _knock(address)
    is_local = address.startswith(("127.", "localhost:", "[::1]:"))
    find_node = partial(services.get_node_to_connect_for_driver, timeout_seconds=PATIENCE_SECONDS)
    with (
        environment(NO_TELEMETRY | {"RAY_gcs_server_port_wait_time_s": "1"}),
        on_loopback() if is_local else contextlib.nullcontext(),
        mock.patch.object(services, "get_node_to_connect_for_driver", find_node),
    ):
        reread_credentials()
        try:
            ray.init(address=address, logging_level=logging.ERROR)
        except (ConnectionError, RuntimeError) as error:
            ray.shutdown()
            raise CannotJoin(address, _cause(error)) from None


def _knock(address: str) -> None:
    host, _, port = address.rpartition(":")
    if "://" in address:
        raise CannotJoin(address, "give the head's host:port, and run this on one of its nodes")
    if not (host and port.isdigit() and int(port) < 2**16):
        raise CannotJoin(address, "an address is host:port, such as 10.0.0.1:6379")
    try:
        door = socket.create_connection((host.strip("[]"), int(port)), PATIENCE_SECONDS)
    except (OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise CannotJoin(
            address, f"it is unreachable ({reason}). Check that the head runs, and its port"
        ) from None
    with door, contextlib.suppress(OSError):
        if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true"):
            return
        door.sendall(_HTTP2_GREETING)
        if door.recv(4, socket.MSG_WAITALL)[3:] == _HTTP2_SETTINGS:
            return
    raise CannotJoin(address, "what listens there does not answer as a Ray head does")


def _cause(error: BaseException) -> str:
    if isinstance(error, AuthenticationError):
        return (
            "the token is missing or wrong. Set RAY_AUTH_MODE=token, and RAY_AUTH_TOKEN or "
            "RAY_AUTH_TOKEN_PATH as the cluster has it"
        )
    said = " ".join(str(error.__cause__ or error).split())
    if "No node info found" in said:
        return "this machine is none of its nodes. Run this on the head, or start a node here"
    if "Version mismatch" in said:
        return f"{said}. Install the same versions everywhere"
    return said
