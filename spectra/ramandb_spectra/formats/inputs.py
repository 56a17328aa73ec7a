"""Spectra in whatever form a caller has them: paths, folders, wildcards, stacks, data frames, and lists of any."""

import contextlib
import glob
import hashlib
import itertools
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ramandb_spectra.core import Error, InvalidInput, LimitExceeded, Listing, Spectrum, Stack
from ramandb_spectra.core.limits import check_size
from ramandb_spectra.core.names import natural_key, split_label
from ramandb_spectra.formats.pack import SUFFIX, read_pack
from ramandb_spectra.formats.reading import read_file, walk

File = str | os.PathLike[str]
OneSpectrum = Spectrum | File | Iterable[Spectrum | File]
Spectra = Spectrum | File | Iterable[Any]
MIN_STACKED, MOST_STACKED = 32, 256  # spectra; a stack of fewer saves less time than its extra call costs


def gather(given: Any, *, keep_places: bool = False, **reading: Any) -> Iterator[tuple[str | None, Any]]:
    """Each spectrum, or each `Stack` whole, with its file's label if it came from one. Files are read when reached.

    Any other item, such as an `Entry`, passes through for the caller to take or refuse. A file that cannot be read
    raises if it is all that was given. Among others it gives a warning, and with `keep_places` an empty spectrum in
    its place, so that answers still line up with the files. `reading` has the options of `read`.
    """
    for label, item in _items(given, reading, alone=True):
        if not isinstance(item, Error):
            yield label, item
            continue
        warnings.warn(f"not read: {item}", stacklevel=2)
        if keep_places:
            yield label, Spectrum((), (), PurePath(label or "").stem)


def each_spectrum(given: Any, **reading: Any) -> Iterator[Any]:
    """As `gather`, with stacks taken apart and no labels."""
    for _, item in gather(given, **reading):
        yield from item if isinstance(item, Stack) else [item]


def one_spectrum(given: Any) -> Spectrum:
    """The spectrum, or the only one in a file, a list or a stack."""
    if isinstance(given, Spectrum):
        return given
    found = list(itertools.islice(each_spectrum(given), 2))
    if len(found) != 1:
        where = os.fspath(given) if isinstance(given, str | os.PathLike) else f"the {type(given).__name__}"
        remedy = "pick one, or use a call for many, such as identify_many" if found else "give one"
        raise InvalidInput(f"{where} holds {'several spectra' if found else 'no spectrum'}; {remedy}")
    return _require_spectrum(found[0])


def read(
    path: Spectra,
    *,
    laser_nm: float | None = None,
    unit: str | None = None,
    x_column: int | str | None = None,
    y_column: int | str | None = None,
    technique: str | None = None,
    encoding: str | None = None,
) -> list[Spectrum]:
    """Read the spectra in files, which may be gzipped or zipped. The format is told from the content.

    Args:
        path: A file, a folder, a path with `*` or `?` in it, or a list of those. A `Spectrum`, a `Stack` or a data
            frame stands for its own spectra. Of several files, one that cannot be read is left out with a warning.
        laser_nm: The laser's wavelength in nm, in place of what the file says.
        unit: The axis's unit, `cm-1`, `nm` or `pixel`, in place of what the file says.
        x_column: The column of a table that holds the axis, by heading or by number from 1; or the array, by name.
        y_column: The column that holds the intensities, likewise; `"all"` takes every column as a spectrum.
        technique: `raman` or `infrared`, in place of what the file says.
        encoding: That of a text file, such as `cp1252` or `big5`, in place of the one that is detected.

    Returns:
        The spectra, with the axis as stored. One that its file does not name is named after the file, and each has the
        file's name in `metadata["file"]`.

    Raises:
        FormatError: The one file is missing, damaged or in no known format, or its columns cannot be told apart; or
            no file of the folder can be read. The message names the file.
        LimitExceeded: The file or the zip is past a stated size.
        InvalidInput: `unit`, `technique` or `encoding` is not known, or `laser_nm` is not from 150 to 2,000.
    """
    changes = {key: value for key, value in (("laser_nm", laser_nm), ("unit", unit)) if value is not None}
    options = dict[str, Any](changes, x_column=x_column, y_column=y_column, technique=technique, encoding=encoding)
    if isinstance(path, str | os.PathLike) and os.path.isfile(path) and not _is_pack(path):  # noqa: PTH113
        return Listing(read_file(path, **options))
    spectra = (getattr(item, "spectrum", item) for item in each_spectrum(path, **options))
    return Listing(each.replace(**changes) if changes else each for each in map(_require_spectrum, spectra))


def _is_pack(path: File) -> bool:
    return os.fspath(path).lower().endswith(SUFFIX)


def _require_spectrum(item: Any) -> Spectrum:
    if not isinstance(item, Spectrum):
        raise InvalidInput(
            f"expected a Spectrum or a path, got {type(item).__name__}; build one with ramandb.Spectrum(x, y)"
        )
    return item


def _items(given: Any, reading: Mapping[str, Any], *, alone: bool) -> Iterator[tuple[str | None, Any]]:
    if isinstance(given, str | os.PathLike):
        yield from _raise_if_none_is_read(_files(given, reading)) if alone else _files(given, reading)
    elif isinstance(given, Spectrum | Stack) or not isinstance(given, Iterable):
        yield None, given
    elif hasattr(given, "iloc") and hasattr(given, "columns"):
        yield None, Stack.from_frame(given)
    elif isinstance(given, bytes | Mapping) or (isinstance(given, np.ndarray) and given.dtype.kind in "fiub"):
        raise InvalidInput(
            f"expected spectra or paths, got {type(given).__name__}; "
            "give the axis too, as ramandb.Spectrum(x, y) or ramandb.Stack(x, Y)"
        )
    else:
        for item in given:
            yield from [(None, item)] if isinstance(item, Spectrum) else _items(item, reading, alone=False)


def _raise_if_none_is_read(items: Iterator[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    failed: list[tuple[str, Any]] = []
    for label, item in items:
        if not isinstance(item, Error):
            yield from itertools.chain(failed, [(label, item)], items)
            return
        failed.append((label, item))
    if failed:
        raise failed[0][1]


def _files(pattern: File, reading: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each label with its spectrum, stack or pack's entry, or with the error of a file that cannot be read."""
    for path in map(Path, expand_wildcards(pattern)):
        if _is_pack(path):
            try:
                yield from ((f"{path}#{number}", entry) for number, entry in enumerate(read_pack(path), 1))
            except Error as error:
                yield str(path), error
            continue
        for source in walk([path], **reading):
            if source.error or isinstance(source.spectra, Stack):
                yield source.label, source.error or source.spectra
            else:
                yield from source.labelled()


def expand_wildcards(path: str | os.PathLike[str]) -> list[str]:
    """The paths that match, in natural order. One that exists, or that matches nothing, stands for itself.

    A leading `~` is the home folder, and `**` any depth of folders. Brackets are plain text, as in `scan [1].txt`.
    """
    given = os.fspath(path)
    if os.path.lexists(given):
        return [given]
    given = os.path.expanduser(given)  # noqa: PTH111 (Path's own raises for a user that it does not know)
    if not {"*", "?"} & set(given):
        return [given]
    return sorted(glob.glob(given.replace("[", "[[]"), recursive=True), key=natural_key) or [given]  # noqa: PTH207


def file_key(label: str, *, whole_path: bool = False) -> str:
    """The key by which a database knows, together with the scan's data, that it has logged a file's scan already.

    It is made of the file's name and the spectrum's number in it, so the folder may move. With `whole_path`, the
    folders in the label count too.
    """
    path, number = split_label(label)
    place = int(number[1:]) - 1 if number else 0
    name = path if whole_path else PurePath(path).name
    return "file-" + hashlib.sha256(os.fsencode(f"{name}#{place}")).hexdigest()[:32]


def as_stacks(scans: Iterable[Any]) -> Iterator[Any]:
    """Turn each long run of spectra on one axis into stacks. Names and metadata play no part in an answer."""
    for shared, run in itertools.groupby(scans, _shared_fields):
        while part := list(itertools.islice(run, MOST_STACKED)):
            if shared and len(part) >= MIN_STACKED:
                yield Stack(part[0].x, [each.y for each in part], None, *shared[1:])
            else:
                yield from part


def _shared_fields(scan: Any) -> tuple[Any, ...] | None:
    """What the scans of a stack share. None for a faulty scan, which is sent alone to get its own reason."""
    if isinstance(scan, Spectrum) and 0 < len(scan.x) == len(scan.y) and scan.metadata.get("technique") != "infrared":
        with contextlib.suppress(LimitExceeded):
            check_size(scan)
            return scan.x.tobytes(), scan.unit, scan.laser_nm, scan.instrument
    return None
