import collections
import errno
import importlib.util
import sys
import types
from pathlib import Path

import numba
import pytest
from numba.core import event

from ramandb_index import kernel
from ramandb_server.access.call import Call, working_clock
from ramandb_spectra.core import DeadlineExceeded

SOURCE = """
import errno
from ramandb_index.kernel import kernel

FACTOR = getattr(errno, "FACTOR", 0)

@kernel()
def triple(x):
    return {} * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a module with a kernel afresh, as a new process would."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("sys.dont_write_bytecode", True)

    def load(factor="3"):
        if not (file := tmp_path / "tripling.py").exists() or file.read_text() != SOURCE.format(factor):
            file.write_text(SOURCE.format(factor))
        spec = importlib.util.spec_from_file_location("tripling", file)
        monkeypatch.setitem(sys.modules, "tripling", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.triple

    return load


def was_cached(triple):
    assert triple(2) == 6
    return bool(triple.stats.cache_hits)


@pytest.mark.parametrize("tear", [lambda _: b"", lambda b: b[: len(b) // 2], lambda b: b[:900] + bytes(512) + b[1412:]])
def test_a_torn_file_is_compiled_again_and_replaced(load, tmp_path, tear):
    assert [was_cached(load()), was_cached(load())] == [False, True]
    (file,) = (tmp_path / "cache").rglob("*.nbi")
    file.write_bytes(tear(file.read_bytes()))
    assert [was_cached(load()), was_cached(load())] == [False, True]


def test_a_new_kernel_can_call_one_from_the_cache(load):
    assert [was_cached(load()), was_cached(triple := load())] == [False, True]
    assert numba.njit(lambda x: triple(x) + 1)(2) == 7


def test_an_edited_kernel_is_compiled_again(load):
    assert (load()(2), load("30")(2)) == (6, 60)


def test_a_kernel_is_compiled_again_when_a_constant_from_another_file_changes(load, monkeypatch):
    for factor in (3, 30):
        monkeypatch.setattr(errno, "FACTOR", factor, raising=False)
        assert load("FACTOR * 1")(2) == 2 * factor


@pytest.mark.parametrize(("name", "fault"), [("mkdir", errno.EROFS), ("write_bytes", errno.ENOSPC)])
def test_a_cache_that_cannot_be_written_costs_only_time(load, monkeypatch, name, fault):
    def refuse(*_, **__):
        raise OSError(fault, "refused")

    monkeypatch.setattr(Path, name, refuse)
    assert [was_cached(load()), was_cached(load())] == [False, False]


def test_what_was_compiled_with_the_package_is_used(load, monkeypatch, tmp_path):
    assert not was_cached(load())
    monkeypatch.setattr(kernel, "PREBUILT", (tmp_path / "cache" / "ramandb").rename(tmp_path / "built"))
    assert was_cached(load())


def test_a_kernel_is_compiled_again_when_the_class_of_an_argument_has_moved(load, monkeypatch):
    for home in ("old_home", "new_home"):
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, home, module := types.ModuleType(home))
            module.Pair = collections.namedtuple("Pair", "x y", module=home)
            assert load("x.y * x.x  #")(module.Pair(2, 3)) == 6


def test_a_long_wait_is_explained_once(load, monkeypatch, caplog):
    monkeypatch.setattr(kernel._stopwatch, "_explained", False)
    monkeypatch.setattr(kernel, "PATIENCE", float("inf"))
    load("1")(2)
    assert not caplog.messages
    monkeypatch.setattr(kernel, "PATIENCE", 0)
    assert [load(factor)(2) for factor in "23"] == [4, 6]
    assert ["compiling" in message for message in caplog.messages] == [True]


def test_compiling_does_not_count_against_a_deadline(load, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    call, before = Call("someone", deadline=60.0), working_clock()

    class Slow(event.Listener):
        def on_start(self, _):
            now[0] += 100

        def on_end(self, _):
            pass

    monkeypatch.setattr(kernel._stopwatch, "_state", kernel._stopwatch._state)  # put back afterwards
    with event.install_listener("numba:compile", Slow()):
        assert load()(2) == 6
    assert (now, working_clock()) == ([100], pytest.approx(before))
    call.check()
    now[0] += 61
    with pytest.raises(DeadlineExceeded):
        call.check()
