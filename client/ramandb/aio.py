"""The asyncio client.

    async with ramandb.aio.connect("host:50051") as db:
        found = await db.identify(spectrum)
        async for seen in db.stream(scans):  # any iterable, or an async one
            ...

Each method of `Database` is here with the same name, arguments and documentation: one that gives an iterator gives an
async iterator, and any other is a coroutine. The blocking code runs in threads, so both clients send the same requests
and resend alike, and the event loop is never held up. Cancelling a task cancels its call on the server.
"""

import asyncio
import concurrent.futures
import contextlib
import functools
import sys
import weakref
from collections.abc import AsyncGenerator, AsyncIterable, Callable, Coroutine, Generator, Iterator
from typing import Any, Concatenate, ParamSpec, Protocol, Self, TypeVar, cast

from ramandb import opening
from ramandb.database import Database
from ramandb.transports.transport import Cancellable

__all__ = ["AsyncDatabase", "connect", "open"]

P = ParamSpec("P")
T = TypeVar("T")
Source = TypeVar("Source", contravariant=True)
Result = TypeVar("Result", covariant=True)
_END = object()


class _Bridge:
    """One call of one method, between the event loop and the thread that runs it."""

    def __init__(self, database: Database) -> None:
        self._loop = asyncio.get_running_loop()
        self._pulls: set[concurrent.futures.Future[Any]] = set()
        self._closed = False
        self.database = Database(Cancellable(database._transport), database._place, database.timeout)
        self.database._original = database

    def bind(self, method: Callable[..., Any], args: Any, kwargs: Any) -> Callable[[], Any]:
        def blocking(argument: Any) -> Any:
            return self._pull(aiter(argument)) if isinstance(argument, AsyncIterable) else argument

        kwargs = {name: blocking(value) for name, value in kwargs.items()}
        return functools.partial(method, self.database, *map(blocking, args), **kwargs)

    def close(self) -> None:
        self._closed = True
        self.database.close()
        for pull in self._pulls.copy():
            pull.cancel()

    def _pull(self, source: Any) -> Iterator[Any]:
        async def take() -> Any:
            return _END if self._closed else await anext(source, _END)

        while not self._closed:
            self._pulls.add(pull := asyncio.run_coroutine_threadsafe(take(), self._loop))
            item = pull.result()
            self._pulls.discard(pull)
            if item is _END:
                return
            yield item


def _as_coroutine(
    method: Callable[Concatenate[Database, P], T],
) -> Callable[Concatenate["AsyncDatabase", P], Coroutine[Any, Any, T]]:
    """The async form of a method, with its signature and docstring."""

    async def call(self: "AsyncDatabase", /, *args: P.args, **kwargs: P.kwargs) -> T:
        with self._bridge() as bridge:
            return await self._in_thread(bridge.bind(method, args, kwargs))

    return functools.wraps(method)(call)


def _as_generator(
    method: Callable[Concatenate[Database, P], Iterator[T]],
) -> Callable[Concatenate["AsyncDatabase", P], AsyncGenerator[T, None]]:
    """The async form of a method that gives an iterator, with its signature and docstring."""

    async def call(self: "AsyncDatabase", /, *args: P.args, **kwargs: P.kwargs) -> AsyncGenerator[T, None]:
        with self._bridge() as bridge:
            items = await self._in_thread(bridge.bind(method, args, kwargs))
            while (item := await self._in_thread(next, items, _END)) is not _END:
                yield item

    return functools.wraps(method)(call)


class _TakesSpectra(Protocol[Source, P, Result]):
    def __call__(self, spectra: Source | AsyncIterable[Any], *args: P.args, **kwargs: P.kwargs) -> Result: ...


def _accept_async(method: Callable[Concatenate["AsyncDatabase", Source, P], T]) -> _TakesSpectra[Source, P, T]:
    """Tell type checkers that the first argument, `spectra`, may be an async iterable too."""
    return cast(Any, method)


class AsyncDatabase:
    """Get one from `ramandb.aio.open` or `ramandb.aio.connect`. Tasks may share it."""

    def __init__(self, database: Database) -> None:
        self._database = database
        # A waiting stream holds a thread, so any cap would let idle streams starve the other calls.
        self._threads = concurrent.futures.ThreadPoolExecutor(sys.maxsize, "ramandb-aio")
        self._bridges: weakref.WeakSet[_Bridge] = weakref.WeakSet()

    # identifier
    identify = _as_coroutine(Database.identify)
    identify_many = _accept_async(_as_coroutine(Database.identify_many))
    identify_each = _accept_async(_as_generator(Database.identify_each))
    stream = _accept_async(_as_generator(Database.stream))
    # library
    add = _accept_async(_as_coroutine(Database.add))
    add_each = _accept_async(_as_generator(Database.add_each))
    add_library = _as_coroutine(Database.add_library)
    pack = _as_coroutine(Database.pack)
    reference = _as_coroutine(Database.reference)
    references = _as_generator(Database.references)
    substance = _as_coroutine(Database.substance)
    substances = _as_generator(Database.substances)
    status = _as_coroutine(Database.status)
    # curation
    rename = _as_coroutine(Database.rename)
    alias = _as_coroutine(Database.alias)
    merge = _as_coroutine(Database.merge)
    group = _as_coroutine(Database.group)
    retire = _as_coroutine(Database.retire)
    restore = _as_coroutine(Database.restore)
    edit_references = _as_coroutine(Database.edit_references)
    undo = _as_coroutine(Database.undo)
    audit = _as_coroutine(Database.audit)
    review = _as_coroutine(Database.review)
    history = _as_coroutine(Database.history)
    settings = _as_coroutine(Database.settings)
    configure = _as_coroutine(Database.configure)
    # scans
    scans = _as_coroutine(Database.scans)
    note = _as_coroutine(Database.note)
    reidentify = _as_coroutine(Database.reidentify)
    questions = _as_coroutine(Database.questions)
    confirm = _as_coroutine(Database.confirm)
    correct = _as_coroutine(Database.correct)
    # log
    log = _as_generator(Database.log)
    logged_spectrum = _as_coroutine(Database.logged_spectrum)
    replay = _as_coroutine(Database.replay)
    erase = _as_coroutine(Database.erase)
    prune = _as_coroutine(Database.prune)
    # evaluation
    evaluate = _as_coroutine(Database.evaluate)
    # codes
    code = _as_coroutine(Database.code)
    cluster = _as_coroutine(Database.cluster)
    search_bands = _as_coroutine(Database.search_bands)
    # mixtures
    unmix = _as_coroutine(Database.unmix)
    # maps
    map = _as_coroutine(Database.map)
    # instruments
    standardize = _as_coroutine(Database.standardize)
    difference = _as_coroutine(Database.difference)
    calibrate = _as_coroutine(Database.calibrate)
    calibrate_lamp = _as_coroutine(Database.calibrate_lamp)
    calibrate_blank = _as_coroutine(Database.calibrate_blank)
    calibrate_ripple = _as_coroutine(Database.calibrate_ripple)
    calibrate_intensity = _as_coroutine(Database.calibrate_intensity)
    calibrations = _as_coroutine(Database.calibrations)
    calibration = _as_coroutine(Database.calibration)
    revoke_calibration = _as_coroutine(Database.revoke_calibration)
    instruments = _as_coroutine(Database.instruments)
    # peaks
    fit_peaks = _as_coroutine(Database.fit_peaks)
    # identity
    check = _as_coroutine(Database.check)
    evaluate_check = _as_coroutine(Database.evaluate_check)
    # amounts
    calibrate_amounts = _as_coroutine(Database.calibrate_amounts)
    amounts = _as_coroutine(Database.amounts)
    amount_model = _as_coroutine(Database.amount_model)
    amount_models = _as_coroutine(Database.amount_models)
    revoke_amount_model = _as_coroutine(Database.revoke_amount_model)
    # operations
    verify = _as_coroutine(Database.verify)
    backup = _as_coroutine(Database.backup)
    export_log = _as_coroutine(Database.export_log)
    stored_events = _as_generator(Database.stored_events)
    create_token = _as_coroutine(Database.create_token)
    tokens = _as_coroutine(Database.tokens)
    revoke_token = _as_coroutine(Database.revoke_token)

    @property
    def remote(self) -> bool:
        """Whether a server answers the calls."""
        return self._database.remote

    @property
    def timeout(self) -> float | None:
        """The seconds that a call, or one scan of a stream, may wait for its reply. None is for ever."""
        return self._database.timeout

    @timeout.setter
    def timeout(self, seconds: float | None) -> None:
        self._database.timeout = seconds

    async def close(self) -> None:
        """Cancel the calls that still run, and release the folder or the connection."""
        for bridge in self._bridges.copy():
            bridge.close()
        await self._in_thread(self._database.close)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *failure: object) -> None:
        await self.close()

    def __repr__(self) -> str:
        return f"<ramandb.aio.AsyncDatabase at {self._database._place}>"

    def _bridge(self) -> contextlib.closing[_Bridge]:
        self._bridges.add(bridge := _Bridge(self._database))
        return contextlib.closing(bridge)

    async def _in_thread(self, work: Callable[..., Any], *args: Any) -> Any:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work, *args)


class _Opening:
    """Either await it, or enter it with `async with`."""

    def __init__(self, opener: Callable[[], Database]) -> None:
        self._opener = opener

    def __await__(self) -> Generator[Any, None, AsyncDatabase]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> AsyncDatabase:
        self._database = AsyncDatabase(await asyncio.to_thread(self._opener))
        return self._database

    async def __aexit__(self, *failure: object) -> None:
        await self._database.close()


def _make_opener(blocking: Callable[P, Database]) -> Callable[P, _Opening]:
    @functools.wraps(blocking)
    def opener(*args: P.args, **kwargs: P.kwargs) -> _Opening:
        return _Opening(functools.partial(blocking, *args, **kwargs))

    return opener


open = _make_opener(opening.open)
connect = _make_opener(opening.connect)
