"""Numbas whose private names are gone or changed."""

import importlib.util
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from ray_de.core import numba_internals
from ray_de.core.warning import RayDEWarning

CACHE = "numba.core.caching.Cache"


def answer():
    return 42


def cache_with_a_fresh_import(dispatcher):
    spec = importlib.util.spec_from_file_location("internals", numba_internals.__file__)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.cache_on_disk(dispatcher, answer)
    module.cache_on_disk(dispatcher, answer)


def assert_no_cache_and_one_warning(**dispatcher):
    changed = SimpleNamespace(**dispatcher)
    with pytest.warns(RayDEWarning, match="compiles its kernels anew") as caught:
        cache_with_a_fresh_import(changed)
    assert len(caught) == 1
    assert vars(changed) == dispatcher


def test_the_installed_numba_has_a_cache():
    dispatcher = numba.njit(answer)
    cache_with_a_fresh_import(dispatcher)
    assert type(dispatcher._cache).__name__ == "_KernelCache"


@pytest.mark.parametrize(
    "name",
    [
        "numba.core.caching.FunctionCache",
        "numba.core.caching.CacheImpl.filename_base",
        "numba.core.runtime.rtsys",
        "numba.core.serialize.dumps",
        f"{CACHE}.cache_path",
        f"{CACHE}.load_overload",
        f"{CACHE}._load_overload",
        f"{CACHE}._save_overload",
    ],
)
def test_without_a_name_kernels_are_not_cached(name, monkeypatch):
    monkeypatch.delattr(name)
    if name.endswith("load_overload"):
        monkeypatch.delattr("numba.core.caching._Cache.load_overload")
    assert_no_cache_and_one_warning(_cache=None)


@pytest.mark.parametrize("name", [f"{CACHE}.save_overload", "numba.core.runtime.rtsys.initialize"])
def test_nor_if_a_method_takes_other_arguments(name, monkeypatch):
    monkeypatch.setattr(name, lambda a, b, c, d: None)
    assert_no_cache_and_one_warning(_cache=None)


def test_nor_if_numba_would_use_its_own_files(monkeypatch):
    original = numba.core.caching.Cache.__init__

    def with_renamed_files(self, function):
        original(self, function)
        self._files = vars(self).pop("_cache_file")

    monkeypatch.setattr(f"{CACHE}.__init__", with_renamed_files)
    assert_no_cache_and_one_warning(_cache=None)


def test_nor_if_a_dispatcher_keeps_its_cache_elsewhere():
    assert_no_cache_and_one_warning()


def test_without_its_code_generation_the_error_says_what_to_install(monkeypatch):
    load_pack, store_pack = numba_internals.load_pack, numba_internals.store_pack
    copy = numba.njit(lambda array: store_pack(array, 1, 0, load_pack(array, 0, 0)))
    monkeypatch.delattr("numba.core.cgutils.get_item_pointer")
    with pytest.raises(RuntimeError, match=r"cannot compile the rotated.*constraints\.txt"):
        copy(np.zeros((2, 8)))
