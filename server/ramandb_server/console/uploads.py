"""Dropped files, read once and held in memory, so that the page can ask about any spectrum in them by number."""

import secrets
import threading
from collections import OrderedDict

from ramandb_server.gateway.files import MAX_HELD_BYTES, Upload
from ramandb_spectra.core.errors import NotFound
from ramandb_spectra.core.spectrum import Spectrum


class Forgotten(NotFound):
    """The upload made room for later ones. The page sends the file again."""


class Uploads:
    """By keys that cannot be guessed. Those that were used longest ago make room."""

    def __init__(self, room: int = MAX_HELD_BYTES) -> None:
        self._held: OrderedDict[str, Upload] = OrderedDict()
        self._room = room
        self._lock = threading.Lock()

    def keep(self, upload: Upload) -> str:
        key = secrets.token_urlsafe(16)
        with self._lock:
            self._room -= upload.size
            while self._room < 0 and self._held:
                self._room += self._held.popitem(last=False)[1].size
            if upload.spectra:
                self._held[key] = upload
        return key

    def spectrum(self, key: str, index: int) -> Spectrum:
        with self._lock:
            if key not in self._held:
                raise Forgotten("the server no longer holds that file; drop it again")
            self._held.move_to_end(key)
            spectra = self._held[key].spectra
        if not 0 <= index < len(spectra):
            raise NotFound(f"the file has no spectrum {index + 1}; it holds {len(spectra):,}")
        return spectra[index]
