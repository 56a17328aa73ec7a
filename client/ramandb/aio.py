"""The asyncio client.

    async with ramandb.aio.connect("host:50051") as db:
        found = await db.identify(spectrum)
        async for seen in db.stream(scans):  # any iterable, or an async one
            ...

Each method of `Database` is here under its own name and arguments: one that gives an iterator gives an async iterator,
and any other is a coroutine. The blocking code runs in threads, so both clients send the same requests and resend
alike, and the event loop is never held up. Cancelling a task cancels its call on the server.
"""

import asyncio
import collections.abc
import concurrent.futures
import contextlib
import functools
import inspect
import sys
import typing
from collections.abc import AsyncGenerator, AsyncIterable, Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any, ParamSpec, Self

from ramandb import opening
from ramandb.database import Database
from ramandb.transports.cancellable import Cancellable

__all__ = ["AsyncDatabase", "connect", "open"]

P = ParamSpec("P")
_END = object()


class _Bridge:
    """One call of one method, between the event loop and the thread that runs it."""

    def __init__(self, database: Database) -> None:
        self._loop = asyncio.get_running_loop()
        self._pulls: set[concurrent.futures.Future[Any]] = set()
        self._over = False
        self.database = Database(Cancellable(database._transport), database._place, database.timeout)

    def bound(self, method: Callable[..., Any], args: Any, kwargs: Any) -> Callable[[], Any]:
        args, kwargs = map(self._blocking, args), {name: self._blocking(value) for name, value in kwargs.items()}
        return functools.partial(method, self.database, *args, **kwargs)

    def close(self) -> None:
        self._over = True
        self.database.close()
        for pull in self._pulls.copy():
            pull.cancel()

    def _blocking(self, argument: Any) -> Any:
        return self._pulled(aiter(argument)) if isinstance(argument, AsyncIterable) else argument

    def _pulled(self, source: Any) -> Iterator[Any]:
        async def take() -> Any:
            return _END if self._over else await anext(source, _END)

        while not self._over:
            self._pulls.add(pull := asyncio.run_coroutine_threadsafe(take(), self._loop))
            item = pull.result()
            self._pulls.discard(pull)
            if item is _END:
                return
            yield item


class AsyncDatabase:
    """Get one from `ramandb.aio.open` or `ramandb.aio.connect`. Tasks may share it."""

    def __init__(self, database: Database) -> None:
        self._database = database
        # A waiting stream holds a thread, so any cap would let idle streams starve the other calls.
        self._threads = concurrent.futures.ThreadPoolExecutor(sys.maxsize, "ramandb-aio")
        self._bridges: set[_Bridge] = set()

    @property
    def timeout(self) -> float | None:
        return self._database.timeout

    @timeout.setter
    def timeout(self, seconds: float | None) -> None:
        self._database.timeout = seconds

    async def close(self) -> None:
        """Cancel the calls that still run, and let the folder or the connection go."""
        for bridge in self._bridges.copy():
            bridge.close()
        await self._in_thread(self._database.close)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *failure: object) -> None:
        await self.close()

    def __repr__(self) -> str:
        return f"<ramandb.aio.AsyncDatabase at {self._database._place}>"

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Callable[..., Any]: ...

    @contextlib.contextmanager
    def _bridge(self) -> Iterator[_Bridge]:
        self._bridges.add(bridge := _Bridge(self._database))
        try:
            yield bridge
        finally:
            bridge.close()
            self._bridges.discard(bridge)

    async def _in_thread(self, work: Callable[..., Any], *args: Any) -> Any:
        return await asyncio.get_running_loop().run_in_executor(self._threads, work, *args)


def _awaited(method: Callable[..., Any]) -> Callable[..., Any]:
    async def call(self: AsyncDatabase, *args: Any, **kwargs: Any) -> Any:
        with self._bridge() as bridge:
            return await self._in_thread(bridge.bound(method, args, kwargs))

    return functools.wraps(method)(call)


def _iterated(method: Callable[..., Any]) -> Callable[..., Any]:
    async def call(self: AsyncDatabase, *args: Any, **kwargs: Any) -> AsyncGenerator[Any, None]:
        with self._bridge() as bridge:
            items = await self._in_thread(bridge.bound(method, args, kwargs))
            while (item := await self._in_thread(next, items, _END)) is not _END:
                yield item

    return functools.wraps(method)(call)


for _name, _method in inspect.getmembers(Database, inspect.isfunction):
    if not _name.startswith("_") and not hasattr(AsyncDatabase, _name):
        _gives = typing.get_origin(inspect.signature(_method).return_annotation)
        _lazy = _gives in (collections.abc.Iterator, collections.abc.Generator)
        setattr(AsyncDatabase, _name, (_iterated if _lazy else _awaited)(_method))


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


def _opener(blocking: Callable[P, Database]) -> Callable[P, _Opening]:
    @functools.wraps(blocking)
    def opener(*args: P.args, **kwargs: P.kwargs) -> _Opening:
        return _Opening(functools.partial(blocking, *args, **kwargs))

    return opener


open = _opener(opening.open)
connect = _opener(opening.connect)
