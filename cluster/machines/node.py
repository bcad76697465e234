#!/usr/bin/env python3
"""Run one node of a Ray cluster, behind a token and sending nothing out, until it is signalled.

Further options go to `ray start`: --port, --num-cpus, --resources and so on.
"""

import argparse
import atexit
import contextlib
import ipaddress
import os
import secrets
import shutil
import signal
import socket
import sys
import tempfile
from pathlib import Path
from urllib.parse import urlsplit


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument(
        "--ip",
        type=ipaddress.ip_address,
        help="where other nodes reach this one; a worker's default is on its route to the head",
    )
    parser.add_argument("--join", metavar="HEAD:PORT", help="without it, this node is the head")
    parser.add_argument(
        "--token-file",
        type=Path,
        default=os.environ.get("RAY_AUTH_TOKEN_PATH", "~/.ray/auth_token"),
        help="a head makes it if it is missing (default: %(default)s)",
    )
    parser.add_argument(
        "--temp-dir",
        type=Path,
        default="/tmp",
        help="where to make a private folder for logs and sockets (default: %(default)s)",
    )
    return parser


def main() -> None:
    parser = make_parser()
    options, ray_options = parser.parse_known_args()
    token_file = options.token_file.expanduser().absolute()
    is_head = not options.join
    if (options.ip is None and is_head) or (options.ip and options.ip.is_unspecified):
        parser.error("give --ip, the address at which other nodes reach this one")
    try:
        if is_head:
            make_token(token_file)
        check_token(token_file)
        route_ip = None if is_head else ip_towards(options.join)  # this also checks --join
        # Ray would open its folder, and the code that it runs from there, to every user.
        folder = tempfile.mkdtemp(prefix="ray-", dir=options.temp_dir.absolute())
    except (OSError, ValueError) as error:
        parser.error(str(error))
    atexit.register(remove_unless_failed, folder)  # runs after Ray's own, which ends its processes
    role = ["--head", "--no-monitor"] if is_head else [f"--address={options.join}"]
    ip = str(options.ip or route_ip)
    run_ray(ip, token_file, [*role, f"--temp-dir={folder}/ray", *ray_options])


def ip_towards(head: str) -> str:
    """This machine's address on the route to ``head``, which is given as HEAD:PORT."""
    try:
        url = urlsplit(f"//{head}")
        if not (url.hostname and url.port):
            raise ValueError("it must be HEAD:PORT, such as 10.0.0.1:6379")
        family, *_, address = socket.getaddrinfo(url.hostname, url.port)[0]
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.connect(address)  # this sends nothing, and only chooses a route
            return str(probe.getsockname()[0])
    except (OSError, ValueError) as error:
        raise ValueError(f"--join {head}: {error}") from None


def make_token(file: Path) -> None:
    """Write a random token that only this user can read, unless the file exists."""
    file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with contextlib.suppress(FileExistsError):
        file.touch(mode=0o600, exist_ok=False)
        file.write_text(secrets.token_hex(32))


def check_token(file: Path) -> None:
    """Raise ValueError if the token is missing, or open to other users."""
    if not file.exists() or not file.read_text().strip():
        raise ValueError(f"there is no token in {file}; every node needs a copy of the head's")
    if file.stat().st_mode & 0o077:
        raise ValueError(f"the token is open to other users; run: chmod 600 {file}")


def run_ray(ip: str, token_file: Path, options: list[str]) -> None:
    os.environ.pop("RAY_AUTH_TOKEN", None)  # it would win over the file
    os.environ.update(
        RAY_AUTH_MODE="token",
        RAY_AUTH_TOKEN_PATH=str(token_file),
        RAY_USAGE_STATS_ENABLED="0",
        RAY_USAGE_STATS_REPORT_URL="off",
    )
    # Only now, since Ray reads its environment on import
    from ray.scripts.scripts import start

    from ray_de.runtime.ray import private

    with contextlib.ExitStack() as patches:
        try:
            private.require_token()
            patches.enter_context(private.at_address(ip))
            patches.enter_context(private.without_dashboard())
            patches.enter_context(private.without_client_server())  # a port that nothing uses
        except private.UnsupportedRay as error:
            sys.exit(str(error))
        patches.enter_context(private.without_sigterm_handler())  # Ray's waits 30 s, and fails
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
        start(["--block", f"--node-ip-address={ip}", *options])


def remove_unless_failed(folder: str) -> None:
    """Remove the node's folder, unless an uncaught exception makes its logs worth keeping.

    If one of Ray's processes dies, Ray exits without calling this, so the logs stay then too.
    """
    if not hasattr(sys, "last_value"):
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
