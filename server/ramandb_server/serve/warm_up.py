"""Load the modules and compile the kernels that a scan needs, before the first real one comes."""

import contextlib
import logging
import tempfile
from pathlib import Path

import numpy as np

from ramandb_proto.convert import to_message
from ramandb_proto.methods import methods
from ramandb_server.access.call import Call
from ramandb_server.database.engine import Engine
from ramandb_server.service import Service
from ramandb_spectra.errors import Error
from ramandb_spectra.spectrum import Spectrum

logger = logging.getLogger("ramandb")


def warm_up() -> None:
    """Stream a match, a blend and an unknown into a scratch database. A failure costs only time later."""
    try:
        with tempfile.TemporaryDirectory(prefix="ramandb-") as scratch:
            # The second round finds rows in mapped files as well as in memory, and each kind has its own kernels.
            for first in (0, 3):
                with contextlib.closing(Service(Engine(Path(scratch)))) as service:
                    _send(service, "Add", _simulated(first), _simulated(first + 1))
                    _send(service, "Stream", _simulated(first), _simulated(first, first + 1), _simulated(first + 2))
    except (Error, OSError) as error:
        logger.warning("the first scan will be slow, since warming up failed: %s", error)


def _send(service: Service, rpc: str, *spectra: Spectrum) -> None:
    method = methods()[rpc]
    requests = (to_message({"spectrum": spectrum}, method.request) for spectrum in spectra)
    list(service.stream(method, requests, Call("ramandb")))


def _simulated(*substances: int) -> Spectrum:
    x = np.linspace(200, 1800, 800)
    centres = np.concatenate([np.random.default_rng(substance).uniform(250, 1750, 8) for substance in substances])
    y = (1000 / (1 + ((x[:, None] - centres) / 6) ** 2)).sum(axis=1) + np.random.default_rng(0).normal(300, 3, len(x))
    return Spectrum(x, y, name=f"simulated {substances}", instrument="simulated")
