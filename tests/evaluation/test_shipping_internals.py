"""Shipping an objective when the internals of Python or of Ray have changed."""

import multiprocessing.spawn
import sys
from types import ModuleType

import pytest

from ray_de.core.warning import RayDEWarning
from ray_de.evaluation import own_code
from ray_de.evaluation.shipping import payload
from ray_de.evaluation.shipping.payload import Payload
from ray_de.evaluation.shipping.pickling import CannotShip
from ray_de.evaluation.shipping.ray_guard import RayGuard


def test_without_the_preparation_of_spawned_processes_forked_ones_still_work(monkeypatch):
    monkeypatch.delattr(multiprocessing.spawn, "get_preparation_data")
    monkeypatch.setattr(payload, "_preparation_data", None)
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])  # to restore it
    with pytest.warns(RayDEWarning, match="define their functions in a module"):
        packed = Payload.pack(7)
    packed._prepare_for_pools({"answer": 42})
    assert sys.modules["__main__"].answer == 42
    assert not hasattr(multiprocessing.spawn, "get_preparation_data")


def test_a_ray_outside_site_packages_is_not_the_users_code(tmp_path, monkeypatch):
    (tmp_path / "ray").mkdir()
    (tmp_path / "ray/__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "ray", raising=False)
    uncached = own_code._installation_folders.__wrapped__
    monkeypatch.setattr(own_code, "_installation_folders", uncached)
    assert not own_code.is_users_own(tmp_path / "ray/__init__.py")
    assert own_code.is_users_own(tmp_path / "model.py")


def test_the_guard_holds_wherever_rays_automatic_start_takes_init_from(monkeypatch):
    modules = {name: ModuleType(name) for name in ("ray", "ray.somewhere")}
    for name, module in modules.items():
        module.init = pytest.fail
        monkeypatch.setitem(sys.modules, name, module)
    guard = RayGuard()
    with pytest.raises(CannotShip, match="calls Ray"):
        modules["ray.somewhere"].init()
    assert guard.has_refused
