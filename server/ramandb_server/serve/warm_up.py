"""Load the modules and compile the kernels that a scan needs, before the first real one comes."""

import contextlib
import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ramandb_proto.convert import to_message
from ramandb_proto.protocol import methods
from ramandb_server.access.call import Call
from ramandb_server.database.engine import Engine
from ramandb_server.queries.identify import SearchOptions, answer_block
from ramandb_server.service import Service
from ramandb_spectra.core import Error, Spectrum
from ramandb_spectra.matching.bands import marked_bands
from ramandb_spectra.matching.explain import explain
from ramandb_spectra.matching.scans import blank_scans, no_rows
from ramandb_spectra.matching.score import rank
from ramandb_spectra.matching.shortlist import SHORTLIST

logger = logging.getLogger("ramandb")


def warm_up() -> None:
    """Stream each kind of scan into a scratch database. A failure costs only time later."""
    try:
        with _scratch_service() as service:
            _stream_each_kind(service)
    except (Error, OSError) as error:
        logger.warning("the first scan will be slow, since warming up failed: %s", error)


def compile_kernels() -> None:
    """Run every kernel that adding, identifying and streaming use, so that all of them are in the cache."""
    with _scratch_service() as service:
        _stream_each_kind(service)
        _send(service, "Add", *(_simulated(0, take=take) for take in range(SHORTLIST + 1)))
        _send(service, "IdentifyMany", _simulated(0))


def compile_first_half() -> None:
    """The kernels that prepare a scan and rank references. The two halves can be compiled at once."""
    with _scratch_service() as service:
        _send(service, "Add", _simulated(0))
        library = service.engine.library
        rank(blank_scans(2, library.grid.points), library.references(None))


def compile_second_half() -> None:
    """The kernels of the fit."""
    with _scratch_service() as service:
        references, scans = service.engine.library.references(None), blank_scans(2, service.engine.library.grid.points)
        found = explain(scans, references, no_rows(2, 1))
        marked_bands(scans, found.fitted, found.compared, references.geometry)


@contextlib.contextmanager
def _scratch_service() -> Iterator[Service]:
    with (
        tempfile.TemporaryDirectory(prefix="ramandb-") as folder,
        contextlib.closing(Service(Engine(Path(folder)))) as service,
    ):
        yield service


def _stream_each_kind(service: Service) -> None:
    off_axis = _simulated(0).replace(x=_simulated(0).x + 12)
    _send(service, "Stream", _simulated(2), _simulated(2, take=1))
    _send(service, "Add", _simulated(0), _simulated(1))
    _send(service, "Stream", _simulated(0), _simulated(0, 1), off_axis)
    answer_block(service.engine.library, [_simulated(0)] * 2, SearchOptions())


def _send(service: Service, rpc: str, *spectra: Spectrum) -> None:
    method = methods()[rpc]
    requests = (to_message({"spectrum": spectrum}, method.request) for spectrum in spectra)
    list(service.stream(method, requests, Call("ramandb")))


def _simulated(*substances: int, take: int = 0) -> Spectrum:
    x = np.linspace(200, 1800, 800)
    centres = np.concatenate([np.random.default_rng(substance).uniform(250, 1750, 8) for substance in substances])
    y = (1000 / (1 + ((x[:, None] - centres) / 6) ** 2)).sum(axis=1)
    y += np.random.default_rng(take).normal(300, 3, len(x))
    return Spectrum(x, y, name=f"simulated {substances}", instrument="simulated")
