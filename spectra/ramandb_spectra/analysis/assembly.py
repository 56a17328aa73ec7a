"""Make one map or series of a file, a folder or a zip."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ramandb_spectra.core import Floats, FormatError, InvalidInput, Stack
from ramandb_spectra.core.stack import POSITION_UNIT, SPACE
from ramandb_spectra.formats.blocks import Block, stacks_of
from ramandb_spectra.formats.coordinates import coordinates_of, listed_coordinates
from ramandb_spectra.formats.manifest import Manifest
from ramandb_spectra.formats.reading import walk

MAX_LISTED = 8  # parts of a file that an error describes
File = str | os.PathLike[str]


def read_stack(
    path: File | Iterable[File],
    *,
    part: int | None = None,
    manifest: File | None = None,
    shape: tuple[int, int] | None = None,
    laser_nm: float | None = None,
    unit: str | None = None,
    x_column: int | str | None = None,
    y_column: int | str | None = None,
    technique: str | None = None,
    encoding: str | None = None,
) -> Stack:
    """Read a map or a series as one `Stack`, in much less time and memory than `read` takes.

    Several files are joined, on their commonest axis. Their times or positions come from their headers, or from names
    such as `run_90s.txt`, `t=5min.csv` and `z2.5.wdf`, or else from their dates. The keywords that are not listed below
    are those of `read`.

    Args:
        path: A file, a folder or a zip, or a list of those.
        part: Which one, counted from 1, if a file holds several maps or has spectra on different axes.
        manifest: A table with a row for each file, and columns such as `time (min)`, `date`, `x`, `y` or `z`.
        shape: The (rows, columns) of a map that was saved row by row, without coordinates.

    Returns:
        The spectra, with their x, y and z as `positions`, or else their times.

    Raises:
        FormatError: A file cannot be read; or there are several parts and none is chosen. The message lists them.
        LimitExceeded: A file or a zip is past a stated size.
        InvalidInput: As for `read`; or the manifest or the shape does not fit the spectra.
    """
    paths, files = [path] if isinstance(path, str | os.PathLike) else list(path), []
    table = Manifest.read(Path(manifest), encoding) if manifest else None
    options = {"laser_nm": laser_nm, "unit": unit, "x_column": x_column, "y_column": y_column, "technique": technique}
    for source in walk(paths, encoding=encoding, **options):
        if not (manifest and os.path.realpath(source.label) == os.path.realpath(manifest)):
            if source.error:
                raise source.error
            files.append((source.label, source.blocks))
    return one_stack(files, ", ".join(map(str, paths[:3])), part, table, shape)


def one_stack(
    files: Sequence[tuple[str, Sequence[Block]]],
    label: str,
    part: int | None = None,
    manifest: Manifest | None = None,
    shape: tuple[int, int] | None = None,
) -> Stack:
    """Of the spectra in these files, each after its path. The arguments are those of `read_stack`."""
    blocks = [
        block.replace(metadata={**block.metadata, "path": path}) if manifest else block
        for path, own in files
        for block in own
    ]
    stacks = stacks_of(blocks)
    if part is None and len(stacks) > 1 and len(files) > 1 and all(len(stacks_of(own)) == 1 for _, own in files):
        from ramandb_spectra.analysis.joining import join_stacks  # it loads SciPy's filters

        whole = located(join_stacks(stacks), manifest)
        if whole.positions is not None and len(np.unique(whole.positions, axis=0)) == len(whole):
            return _on_grid(whole, shape)
    if (part is None and len(stacks) == 1) or (part is not None and 1 <= part <= len(stacks)):
        return _on_grid(located(stacks[(part or 1) - 1], manifest), shape)
    listed = "; ".join(
        f"{number}: {each.name or 'unnamed'}, {len(each):,} spectra of {len(each.x):,} points"
        for number, each in enumerate(stacks[:MAX_LISTED], 1)
    )
    listed += "; ..." * (len(stacks) > MAX_LISTED)
    raise FormatError(f"choose one of its parts, 1 to {len(stacks):,}, with `part` ({listed})", option="part").at(label)


def located(stack: Stack, manifest: Manifest | None = None) -> Stack:
    """The stack with the positions or times that its metadata, or the manifest, gives each spectrum."""
    if not (stack.columns or manifest) or not set(stack.axes) <= {*SPACE, "time"}:
        return stack
    own: dict[str, Any] = dict(zip(stack.axes, () if stack.positions is None else stack.positions.T, strict=True))
    found = coordinates_of({**stack.columns, **own})
    if manifest:
        paths = stack.columns.get("path", [stack.metadata.get("path", "")] * len(stack))
        rows, seen = [], dict.fromkeys(paths, 0)
        for path, name in zip(paths, [stack.name] * len(stack) if stack.names is None else stack.names, strict=True):
            seen[path] += 1
            try:
                rows.append(manifest.row_of(f"{path}#{seen[path]}", name))
            except InvalidInput as error:
                raise error.at(path) from None
        found |= listed_coordinates(manifest, rows)
    return _at(stack, found)


def _at(stack: Stack, places: Mapping[str, Floats]) -> Stack:
    axes = [key for key in SPACE if key in places] or list(places)
    columns = {key: cells for key, cells in {**stack.columns, **places}.items() if key not in axes}
    positions = np.column_stack([places[key] for key in axes]) if axes else None
    return stack.replace(positions=positions, axes=axes, columns=columns)


def _on_grid(stack: Stack, shape: tuple[int, int] | None) -> Stack:
    if shape is None:
        return stack
    if len(shape) != 2 or min(shape) < 1 or shape[0] * shape[1] != len(stack):
        raise InvalidInput(f"`shape` is {shape}; give rows and columns whose product is the {len(stack):,} spectra")
    y, x = np.divmod(np.arange(len(stack), dtype=float), shape[1])
    return _at(stack.replace(metadata={**stack.metadata, POSITION_UNIT: "pixel"}), {"x": x, "y": y})


def parse_shape(text: str | None) -> tuple[int, int] | None:
    if text and not (found := re.fullmatch(r"\s*(\d{1,9})\s*[xX×, ]\s*(\d{1,9})\s*", text)):
        raise InvalidInput(f"`shape` is {text!r:.40}; give rows and columns, such as 20x30", option="shape")
    return (int(found[1]), int(found[2])) if text and found else None
