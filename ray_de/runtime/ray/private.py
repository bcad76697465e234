"""Every use of Ray's private interfaces, so that a new Ray has one file to be checked against.

Names are looked up when they are used. If one that keeps Ray private is gone, ``UnsupportedRay``
is raised before Ray starts. Every other has a fallback.
"""

import contextlib
import inspect
import ipaddress
import math
import os
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any
from unittest import mock

import ray

_CONSTANTS = "ray._private.ray_constants"
_NODE = "ray._private.node.Node"
_SERVICES = "ray._private.services"
_UTILS = "ray._private.utils"


class UnsupportedRay(ValueError):
    """The installed Ray cannot be kept private, and so is not started."""

    def __init__(self, purpose: str, cause: str) -> None:
        super().__init__(
            f"Ray {ray.__version__} is not started, since Ray-DE cannot {purpose}: {cause}. "
            "Install the Ray that Ray-DE's constraints.txt names, or a newer Ray-DE. "
            'A run without workers needs no Ray with backend="local"'
        )


class NotOnANode(RuntimeError):
    """The driver's machine is none of the cluster's nodes."""


class VersionMismatch(RuntimeError):
    """The cluster has another version of Ray or of Python. The message is Ray's."""


@contextlib.contextmanager
def environment(changes: Mapping[str, str]) -> Iterator[None]:
    """Set environment variables for a while, which is how many of Ray's switches are reached."""
    before = {name: os.environ.get(name) for name in changes}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _find(name: str) -> Any:
    """What has this dotted name in the installed Ray, or None."""
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return None


def _require(name: str, purpose: str) -> Any:
    found = _find(name)
    if found is None:
        raise UnsupportedRay(purpose, f"there is no {name}")
    return found


def _replace(name: str, replacement: object, purpose: str) -> AbstractContextManager[Any]:
    _require(name, purpose)
    return mock.patch(name, replacement)


def _replace_if_present(name: str, replacement: object) -> AbstractContextManager[Any]:
    return mock.patch(name, replacement) if _find(name) else contextlib.nullcontext()


def _do_nothing(*args: object, **options: object) -> None:
    pass


@contextlib.contextmanager
def on_loopback() -> Iterator[None]:
    """Keep Ray from looking for the machine's outside address, and from listening on it."""
    purpose = "keep it on loopback"
    with (
        # Ray copied this switch from the environment when it was imported.
        _replace(f"{_CONSTANTS}.ENABLE_RAY_CLUSTER", False, purpose),
        _without_address_search(purpose),
    ):
        ip = ray.util.get_node_ip_address()  # type: ignore[no-untyped-call]
        if not ipaddress.ip_address(ip).is_loopback:
            raise UnsupportedRay(purpose, f"it has chosen the address {ip}")
        yield


@contextlib.contextmanager
def at_address(ip: str) -> Iterator[None]:
    """Give this node's address to Ray, which would look for it towards a public DNS server."""
    purpose = "give it its address"
    with (
        _replace(f"{_SERVICES}.get_node_ip_address", lambda *_, **__: ip, purpose),
        _without_address_search(purpose),
    ):
        yield


def _without_address_search(purpose: str) -> AbstractContextManager[None]:
    """Keep the processes that Ray starts from looking for an address of their own."""
    return environment({_require(f"{_CONSTANTS}.ENABLE_RAY_CLUSTERS_ENV_VAR", purpose): "0"})


def without_dashboard() -> AbstractContextManager[Any]:
    """Start no dashboard process. Even when switched off, it asks cloud metadata addresses."""
    return _replace(f"{_NODE}.start_api_server", _do_nothing, "leave out its dashboard")


def without_autoscaler() -> AbstractContextManager[Any]:
    return _replace(f"{_NODE}.start_monitor", _do_nothing, "leave out its autoscaler")


def without_client_server() -> AbstractContextManager[Any]:
    return _replace(f"{_NODE}.start_ray_client_server", _do_nothing, "leave out its client server")


def require_token() -> None:
    """Make sure that a Ray that is started now asks for the token in the environment."""
    purpose = "put it behind a token"
    try:
        _reread_credentials()
        mode = _find("ray._raylet.get_authentication_mode")()
        token_mode = _find("ray._raylet.AuthenticationMode").TOKEN
    except (AttributeError, TypeError):
        cause = "it lacks the interface for tokens that came with Ray 2.52"
        raise UnsupportedRay(purpose, cause) from None
    if mode != token_mode:
        raise UnsupportedRay(purpose, "it ignores RAY_AUTH_MODE=token")


def reread_credentials() -> None:
    """Make Ray forget its authentication settings, if it can. It reads them once per process."""
    with contextlib.suppress(AttributeError, TypeError):
        _reread_credentials()


def _reread_credentials() -> None:
    _find("ray._raylet.Config").initialize("")
    _find("ray._raylet.AuthenticationTokenLoader").instance().reset_cache()


def without_sigterm_handler() -> AbstractContextManager[Any]:
    """Keep Ray from replacing the process's handler of SIGTERM with its own, if that can be."""
    return _replace_if_present(f"{_UTILS}.set_sigterm_handler", _do_nothing)


@contextlib.contextmanager
def failing_promptly(seconds: int) -> Iterator[None]:
    """Make ``ray.init`` give up its search for a local node soon, and raise errors of our types.

    Where that cannot be done, Ray takes its own time and gives its own message.
    """
    with (
        _raising(
            NotOnANode, f"{_SERVICES}.get_node_to_connect_for_driver", timeout_seconds=seconds
        ),
        # Before 2.54, Ray waits here instead.
        _raising(NotOnANode, f"{_NODE}._wait_and_get_for_node_address", timeout_s=seconds),
        _raising(VersionMismatch, f"{_UTILS}.check_version_info"),
    ):
        yield


def _raising(kind: type[Exception], name: str, **defaults: object) -> AbstractContextManager[Any]:
    """Make a function raise ``kind``, and give it those of the defaults that it takes."""
    function = _find(name)

    def call(*args: Any, **options: Any) -> Any:
        parameters = inspect.signature(function).parameters
        taken = {key: value for key, value in defaults.items() if key in parameters}
        try:
            return function(*args, **(taken | options))
        except (RuntimeError, ValueError) as error:
            raise kind(str(error)) from None

    return _replace_if_present(name, call)


def is_client() -> bool:
    """Whether this process is connected through Ray Client, at an address with ``ray://``."""
    is_connected = _find("ray.util.client:ray.is_connected")
    return bool(is_connected and is_connected())


def cpu_count() -> float:
    """The CPUs that Ray counts within this machine's container, or infinity if it cannot say."""
    with environment({"RAY_DISABLE_DOCKER_CPU_WARNING": "1"}):
        try:
            return float(_find(f"{_UTILS}.get_num_cpus")())
        except TypeError:
            return math.inf


def raylet_pid() -> int | None:
    """The process id of the raylet that this process has started, if it can be found."""
    try:
        return int(_own_node().all_processes["raylet"][0].process.pid)
    except (AttributeError, LookupError, TypeError):
        return None


def after_shutdown(action: Callable[[], None]) -> None:
    """Run ``action`` once the processes of the Ray that we started are ended, if Ray tells."""
    try:
        node = _own_node()
        kill_all_processes = node.kill_all_processes
    except AttributeError:
        return

    def kill_and_act(*args: Any, **options: Any) -> None:
        kill_all_processes(*args, **options)
        action()

    node.kill_all_processes = kill_and_act


def _own_node() -> Any:
    return ray._private.worker._global_node


def device_variable(resource: str) -> str | None:
    """The environment variable in which Ray names a task's devices of this kind, if it has one."""
    try:
        manager = _find("ray._private.accelerators.get_accelerator_manager_for_resource")(resource)
        return str(manager.get_visible_accelerator_ids_env_var())
    except (AttributeError, TypeError):
        return "CUDA_VISIBLE_DEVICES" if resource == "GPU" else None


def is_missing_module(error: BaseException, module: str) -> bool:
    """Whether a worker could not import a module to load a task or an actor.

    Ray passes that failure on as text alone, so this has nothing else to go by.
    """
    return f"No module named {module!r}" in str(error)


def is_bad_token(error: BaseException) -> bool:
    """Whether joining failed for a missing or a wrong token. Ray 2.52 may say so in text alone."""
    kind = _find("ray.exceptions.AuthenticationError") or ()
    return isinstance(error, kind) or "InvalidAuthToken" in str(error)
