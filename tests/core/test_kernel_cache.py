"""The cache of compiled kernels, in real processes, on a package of a few files."""

import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, finished

CALLEE = Path("ray_de/callee.py")
CALLER = """
from ray_de.callee import constant
from ray_de.core.kernels import kernel
@kernel
def answer():
    return constant()
"""


@pytest.fixture(autouse=True)
def package():
    Path("ray_de/core").mkdir(parents=True)
    Path("ray_de/__init__.py").touch()
    for name in ("kernels.py", "numba_internals.py", "warning.py"):
        shutil.copy(ROOT / "ray_de/core" / name, "ray_de/core")
    Path("ray_de/caller.py").write_text(CALLER)
    CALLEE.write_text("from ray_de.core.kernels import inline\nconstant = inline(lambda: 1)\n")


def answer(before="", **environment):
    """What the kernel returns in a new process, and whether it came from the cache."""
    report = "print(answer(), len(answer.stats.cache_hits))"
    source = f"from ray_de.caller import answer\n{before}\n{report}"
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"} | environment
    value, hits = finished([sys.executable, "-Bc", source], env=environment).stdout.split()
    return int(value), hits == "1"


def cached():
    return list(Path("cache").rglob("*.nb[ic]"))


def test_a_kernel_survives_no_change_of_the_package_or_the_cpu():
    assert [answer(), answer()] == [(1, False), (1, True)]
    times = CALLEE.stat()
    CALLEE.write_text(CALLEE.read_text().replace(": 1", ": 2"))
    os.utime(CALLEE, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert answer() == (2, False)
    assert len(cached()) == 1
    assert answer(NUMBA_CPU_NAME="generic") == (2, False)
    assert len(cached()) == 2


def test_a_full_or_damaged_cache_is_a_miss():
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert answer(before=full_disk) == (1, False)
    (file,) = cached()
    assert file.stat().st_size == 100
    assert answer() == (1, False)

    code = bytearray(file.read_bytes())
    code[len(code) // 4] ^= 1
    file.write_bytes(code)
    assert answer() == (1, False)


def test_a_process_that_outlives_an_upgrade_caches_nothing():
    assert answer(before=f"open('{CALLEE}', 'a').write('# upgraded')") == (1, False)
    assert not cached()
