"""`Entry`, a reference on its way into a library; and packs, which hold a library as one file (see packs.md)."""

import json
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from ramandb_spectra.core import Error, FormatError, LimitExceeded, Spectrum
from ramandb_spectra.core.files import writing
from ramandb_spectra.core.limits import MAX_OWN_TEXT, MAX_POINTS, MAX_SPECTRA
from ramandb_spectra.core.spectrum import facts_of
from ramandb_spectra.formats import archives
from ramandb_spectra.formats.limits import MAX_PACKING_RATIO, damaged, inaccessible, is_overpacked

# Metadata on an exported reference whose substance was provisional. Its value tells one `unknown-1` from another.
ORIGIN_KEY = "provisional_origin"
# Metadata on an exported spectrum that is calibrated already. It replaces the instrument, so that is not done twice.
CALIBRATED_KEY = "calibrated_for"
SUFFIX = ".rdbpack"
FORMAT, VERSION = "ramandb-pack", 1
MAX_LINE_BYTES = 2**23  # a reference's metadata and aliases at their limits, with every character escaped
_HEAD, _LINES, _POINTS = "pack.json", "references.jsonl", "points.f64"
_TEXT_KEYS = ("name", "unit", "instrument", "group")
_CHUNK_BYTES = 2**20


@dataclass(frozen=True)
class Entry:
    """A named spectrum with what is known of its substance. `Database.add` takes these as it takes spectra.

    Args:
        spectrum: The spectrum, with its substance as its `name`.
        aliases: Other names for the substance. One that names another substance is left out, with a note.
        group: The group for the substance, unless it is in one already.
        calibrated: Whether it is corrected already, so that no calibration for an instrument of that name applies.
    """

    spectrum: Spectrum
    aliases: tuple[str, ...] = ()
    group: str | None = None
    calibrated: bool = False


def write_pack(path: Path, entries: Iterable[Entry], source: str = "", terms: str = "") -> int:
    """Write the file, and return the number of references. A pack that `read_pack` would refuse is not kept."""
    if max(len(source), len(terms)) > MAX_OWN_TEXT:
        raise LimitExceeded(f"the source and the terms may have {MAX_OWN_TEXT:,} characters each; shorten them")
    count = 0
    with writing(path) as file, tempfile.TemporaryFile() as lines:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            with archive.open(_POINTS, "w", force_zip64=True) as points:
                for entry in entries:
                    points.write(np.concatenate([entry.spectrum.x, entry.spectrum.y]).astype("<f8").tobytes())
                    line = {"aliases": entry.aliases, "group": entry.group, "points": len(entry.spectrum.x)}
                    lines.write(json.dumps(facts_of(entry.spectrum) | line, ensure_ascii=False).encode() + b"\n")
                    count += 1
            lines.seek(0)
            with archive.open(_LINES, "w", force_zip64=True) as packed:
                shutil.copyfileobj(lines, packed)
            head = {"format": FORMAT, "version": VERSION, "references": count, "source": source, "terms": terms}
            archive.writestr(_HEAD, json.dumps(head, indent=2))
        with zipfile.ZipFile(file) as archive:
            _check(archive)
    return count


def read_pack(path: str | os.PathLike[str]) -> Iterator[Entry]:
    """Read a pack that `Database.pack` or `ramandb pack` wrote, for `Database.add`.

    Args:
        path: The file.

    Returns:
        An iterator over its references. The file is checked whole first, so a damaged one gives none.

    Raises:
        FormatError: The file is not a pack, is damaged, or is from a newer ramandb.
        LimitExceeded: It is past the limits on zips or spectra.
    """
    return unpack(Path(path), str(path))


def unpack(file: Path | IO[bytes], label: str) -> Iterator[Entry]:
    """As `read_pack`, for a path or an open file."""
    try:
        if isinstance(file, Path):
            file.open("rb").close()  # the zip reader would call a missing file damaged
        with archives.open_zip(file) as archive:  # type: ignore[arg-type]
            credit = _check(archive)
            with archive.open(_POINTS) as points:
                for line in _lines(archive):
                    x, y = np.frombuffer(points.read(16 * line["points"]), "<f8").reshape(2, -1)
                    described = line.get("unit") or "cm-1", line.get("laser_nm"), line.get("instrument")
                    spectrum = Spectrum(x, y, line.get("name"), *described, credit | line.get("metadata", {}))
                    yield Entry(spectrum, tuple(line.get("aliases", ())), line.get("group"), calibrated=True)
    except Error as error:
        raise error.at(label) from None
    except OSError as error:
        raise inaccessible(error).at(label) from None
    except (ValueError, RecursionError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise damaged(str(error)[:200]).at(label) from None


def _check(archive: zipfile.ZipFile) -> dict[str, str]:
    """Read everything once, which tests the checksums. Gives the metadata for references that have no credit."""
    members = {member.filename: member for member in archive.infolist()}
    complete = members.keys() >= {_HEAD, _LINES, _POINTS} and members[_HEAD].file_size <= MAX_LINE_BYTES
    head = json.loads(archives.extract_member(archive, members[_HEAD])) if complete else None
    if not isinstance(head, dict) or head.get("format") != FORMAT:
        raise FormatError("this is not a pack; make one with `ramandb pack`")
    if head.get("version") != VERSION:
        raise FormatError(f"the pack is not of version {VERSION}, which this ramandb reads; upgrade ramandb")
    for member in members[_LINES], members[_POINTS]:
        if member.compress_type not in archives.METHODS:
            raise FormatError("it is packed by a method other than deflate; pack it again")
        if is_overpacked(member.file_size, member.compress_size):
            raise LimitExceeded(f"it unpacks past the limit of {MAX_PACKING_RATIO} times its size; pack it in parts")
    sizes = [line["points"] for line in _lines(archive)]
    with archive.open(_POINTS) as points:
        length = sum(map(len, iter(lambda: points.read(_CHUNK_BYTES), b"")))
    if len(sizes) != head.get("references") or 16 * sum(sizes) != length:
        raise ValueError("its parts disagree on how much it holds")
    return {key: str(head[key]) for key in ("source", "terms") if head.get(key)}


def _lines(archive: zipfile.ZipFile) -> Iterator[dict[str, Any]]:
    with archive.open(_LINES) as lines:
        for number, text in enumerate(iter(lambda: lines.readline(MAX_LINE_BYTES), b""), 1):
            if number > MAX_SPECTRA:
                raise LimitExceeded(f"it is past the limit of {MAX_SPECTRA:,} references; pack it in parts")
            if not _is_sound(line := json.loads(text)):
                raise ValueError(f"line {number} of {_LINES} describes no spectrum of up to {MAX_POINTS:,} points")
            json.dumps(line, ensure_ascii=False).encode()  # raises for a lone surrogate, which protobuf cannot carry
            yield line


def _is_sound(line: Any) -> bool:
    return (
        isinstance(line, dict)
        and type(line.get("points")) is int
        and 0 < line["points"] <= MAX_POINTS
        and all(isinstance(line.get(key), str | None) for key in _TEXT_KEYS)
        and isinstance(line.get("laser_nm"), int | float | None)
        and isinstance(line.get("metadata", {}), dict)
        and isinstance(aliases := line.get("aliases", []), list)
        and all(isinstance(alias, str) for alias in aliases)
    )
