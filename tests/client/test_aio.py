import asyncio
import contextlib
import inspect
import textwrap
import threading

import pytest

import ramandb
import ramandb.aio
from ramandb_server.rpcs import identifier
from ramandb_server.service import ServiceLimits
from tests.serving import free_port, served
from tests.simulated import references, scan


@pytest.fixture(params=["embedded", "remote"])
def run(request, tmp_path):
    """Runs a coroutine function on an empty database."""

    async def main(test, opening):
        async with opening as db:
            await asyncio.wait_for(test(db), 100)

    if request.param == "embedded":
        yield lambda test: asyncio.run(main(test, ramandb.aio.open(tmp_path)))
    else:
        with served(tmp_path) as address:
            yield lambda test: asyncio.run(main(test, ramandb.aio.connect(address)))


async def slowly(spectra):
    for spectrum in spectra:
        await asyncio.sleep(0)
        yield spectrum


def test_every_method_of_the_blocking_client_is_there():
    for name, blocking in inspect.getmembers(ramandb.Database, inspect.isfunction):
        if not name.startswith("_"):
            method = getattr(ramandb.aio.AsyncDatabase, name)
            assert inspect.signature(method).parameters == inspect.signature(blocking).parameters, name
            assert method.__doc__ and (name == "close" or method.__doc__ is blocking.__doc__), name
            lazy = "Iterator" in str(inspect.signature(blocking).return_annotation)
            assert inspect.isasyncgenfunction(method) if lazy else inspect.iscoroutinefunction(method), name


def test_the_two_clients_have_the_same_public_names():
    blocking, awaited = (
        {name for name in dir(client) if not name.startswith("_")}
        for client in (ramandb.Database, ramandb.aio.AsyncDatabase)
    )
    assert awaited == blocking | {"timeout"}


@pytest.mark.system
def test_a_type_checker_sees_the_signatures(tmp_path):
    api = pytest.importorskip("mypy.api")
    program = """
        from collections.abc import AsyncIterator
        from typing import assert_type

        import ramandb
        import ramandb.aio

        async def main(scan: ramandb.Spectrum, scans: AsyncIterator[ramandb.Spectrum]) -> None:
            async with ramandb.aio.connect("lab:50051", timeout=5) as db:
                assert_type(await db.identify(scan, k=3), ramandb.Identification)
                assert_type(await db.identify_many(spectra=scans, k=3), list[ramandb.Identification])
                async for seen in db.stream(scans, enrol=False):
                    assert_type(seen, ramandb.Observation)
                await db.identify(scan, k="three")  # type: ignore[arg-type]
                await db.fit_peaks(scan, max_peak=3)  # type: ignore[call-arg]
                await db.configure(mach=0.8)  # type: ignore[call-arg]
                db.stream(scans, enroll=False)  # type: ignore[call-arg]
                db.identfy  # type: ignore[attr-defined]
    """
    (file := tmp_path / "program.py").write_text(textwrap.dedent(program))
    report, _, status = api.run([str(file), "--warn-unused-ignores", "--follow-imports=silent"])
    assert status == 0, report


def test_calls_streams_and_errors(run):
    async def test(db):
        assert (await db.add(slowly(references(3)))).added == 3
        found = await asyncio.gather(*(db.identify(scan(number), k=1) for number in range(3)))
        assert found == await db.identify_many(spectra=slowly(map(scan, range(3))), k=1)
        assert [seen.enrolled async for seen in db.stream(slowly([scan(0), scan(7)]))] == [False, True]
        assert [event.position async for event in db.log(4)] == [5, 6]
        with pytest.raises(ramandb.NotFound):
            await db.substance("absent")

    run(test)


def test_a_source_may_wait_for_each_reply_and_its_error_comes_last(run):
    async def test(db):
        answered, positions = asyncio.Queue(), []

        async def source():
            for take in range(3):
                yield scan(0, take)
                await answered.get()
            raise OSError("the probe is unplugged")

        with pytest.raises(OSError, match="unplugged"):
            async for seen in db.stream(source()):
                positions.append(seen.position)
                answered.put_nowait(None)
        assert positions == [2, 3, 4]

    run(test)


def test_cancelling_a_task_cancels_its_call_on_the_server(run, monkeypatch):
    began, ended = threading.Event(), threading.Event()

    def slow_past(engine, position, interrupt):
        began.set()
        with pytest.raises(ramandb.Cancelled):
            while not ended.wait(0.01):
                interrupt()
        ended.set()
        interrupt()

    monkeypatch.setattr(identifier.Engine, "library_as_of", slow_past)

    async def test(db):
        task = asyncio.create_task(db.identify(scan(0), as_of=1))
        assert await asyncio.to_thread(began.wait, 30)
        task.cancel()
        assert await asyncio.to_thread(ended.wait, 30)
        assert (await db.status()).position == 1

    run(test)


def test_idle_streams_starve_no_call_and_are_freed_when_cancelled(tmp_path):
    async def silent():
        await asyncio.Event().wait()
        yield

    async def main(address):
        async with ramandb.aio.connect(address) as db:
            idle = [asyncio.ensure_future(anext(db.stream(silent()))) for _ in range(40)]
            await asyncio.sleep(0.2)
            assert (await db.status()).position == 1
            for task in idle:
                task.cancel()
            await asyncio.wait(idle)
            while True:  # all 40 slots can be taken again
                with contextlib.suppress(ramandb.LimitExceeded):
                    followers = [db.log(follow=True) for _ in range(40)]
                    assert {(await anext(follower)).position for follower in followers} == {1}
                    return

    with served(tmp_path, limits=ServiceLimits(streams=40)) as address:
        asyncio.run(asyncio.wait_for(main(address), 100))


def test_a_stream_outlives_a_restart(tmp_path):
    async def main(port):
        waiting = asyncio.Queue()

        async def source():
            while spectrum := await waiting.get():
                yield spectrum

        with served(tmp_path, port) as address:
            db = await ramandb.aio.connect(address)
            seen = db.stream(source())
            waiting.put_nowait(scan(0))
            assert (await anext(seen)).enrolled
        waiting.put_nowait(scan(0, 1))
        waiting.put_nowait(None)
        with served(tmp_path, port):
            assert [(one.position, one.verdict) async for one in seen] == [(3, "matched")]
            await db.close()

    asyncio.run(main(free_port()))
