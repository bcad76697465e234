import socket
import threading

import pytest

from ray_de.runtime.ray import joining
from ray_de.runtime.ray.joining import CannotJoin, join
from tests.support import free_port


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("127.0.0.1:{port}", "unreachable .Connection refused"),
        ("127.0.0.1", "an address is host:port"),
        ("127.0.0.1:99999", "an address is host:port"),
        ("ray://127.0.0.1:{port}", "run this on one of its nodes"),
    ],
)
def test_a_bad_address_is_named(address, cause):
    with pytest.raises(CannotJoin, match=cause):
        join(address.format(port=free_port()))


@pytest.mark.parametrize("reply", [b"HTTP/1.1 400 Bad Request\r\n\r\n", None])
def test_another_kind_of_server_is_not_waited_for(reply, monkeypatch):
    monkeypatch.setattr(joining, "PATIENCE_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as server:
        if reply:
            threading.Thread(target=lambda: server.accept()[0].send(reply), daemon=True).start()
        with pytest.raises(CannotJoin, match="does not answer as a Ray head"):
            join(f"127.0.0.1:{server.getsockname()[1]}")
