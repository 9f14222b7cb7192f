"""The cache of compiled kernels, in a small package around a copy of `rsw/jit.py`."""

import importlib
import os
import shutil
import sys
from pathlib import Path

import numba
import pytest

import rsw

FILES = {
    "__init__.py": "__version__ = '1'",
    "constants.py": "SCALE = 10",
    "added/helpers.py": "from toy.jit import helper\n@helper\ndef shift(x): return x + 1",
    "loops.py": """
from toy.added.helpers import shift
from toy.constants import SCALE
from toy.jit import kernel
@kernel
def loop(x): return SCALE * shift(x)
""",
}


@pytest.fixture
def package(tmp_path, monkeypatch):
    files = dict(FILES)
    for name in ("jit.py", "sources.py"):
        source = Path(rsw.__file__).with_name(name).read_text("utf-8")
        files[name] = source.replace("from rsw ", "from toy ")
    (tmp_path / "toy" / "added").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / "toy" / name).write_text(text, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return tmp_path / "toy"


def run(after_import=lambda: None):
    """Import afresh, and return the kernel's value and whether it came from the cache."""
    try:
        loop = importlib.import_module("toy.loops").loop
        after_import()
        return loop(1), bool(loop.stats.cache_hits)
    finally:
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]


@pytest.mark.parametrize(
    ("name", "old", "new", "value"),
    [
        ("added/helpers.py", "+ 1", "+ 2", 30),
        ("constants.py", "10", "11", 22),
        ("__init__.py", "1", "2", 20),
    ],
)
def test_a_change_in_another_file_compiles_again(package, name, old, new, value):
    assert [run(), run()] == [(20, False), (20, True)]
    before = (package / name).stat()
    (package / name).write_text(FILES[name].replace(old, new))
    os.utime(package / name, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert [run(), run()] == [(value, False), (value, True)]


def test_a_damaged_cache_is_mended(package):
    run()
    (file,) = (package / "__pycache__").iterdir()
    whole = file.read_bytes()
    for damaged in (b"", whole[:500], whole[:500] + bytes(500) + whole[1000:]):
        file.write_bytes(damaged)
        assert [run(), run()] == [(20, False), (20, True)]


def test_a_cache_that_cannot_be_written_is_done_without(package):
    def block():
        shutil.rmtree(package / "__pycache__")
        (package / "__pycache__").touch()

    assert run(block) == (20, False)
