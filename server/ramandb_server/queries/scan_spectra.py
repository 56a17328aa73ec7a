"""The spectra of logged scans: as stacks, as a trend over time, and ranked by their likeness to another."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from ramandb_index.comparison import DEFAULT_BAND
from ramandb_index.search import nearest
from ramandb_proto.convert import split_stack
from ramandb_proto.values.scans import MAX_TRACED
from ramandb_server.projections.index import merge_rankings
from ramandb_server.projections.recipe import coder_input, delta_codes, grid_of
from ramandb_server.projections.scans import ScanView
from ramandb_server.queries.scans import ScanHistory, histories, spectra_of
from ramandb_spectra.core import Error, Floats, Ids, Interrupt, Interval, InvalidInput, Spectrum, Stack, name_key
from ramandb_spectra.core.axis import check_region
from ramandb_spectra.core.limits import MIN_POINTS
from ramandb_spectra.formats.blocks import columns_of, grouped
from ramandb_spectra.formats.pack import CALIBRATED_KEY
from ramandb_spectra.formats.writing import is_writable
from ramandb_spectra.matching.bands import strongest_band
from ramandb_spectra.matching.families import spread
from ramandb_spectra.matching.prepare import prepare, prepare_block
from ramandb_spectra.matching.scans import split_into_blocks
from ramandb_spectra.matching.score import cosines_with

RESCORED = 64  # scans more than are asked for, since codes rank a little differently
UNRELATED = 0.42  # the weighted agreement of codes at a cosine of 0, from which it rises in a straight line
OF_BAND = "position", "height"


def stacks_of(view: ScanView, rows: Ids, raw: bool) -> Iterator[Stack]:
    """A calibrated scan is marked as `export` marks it, so that no database calibrates it twice."""
    for block in split_into_blocks(rows, view.library.grid.points):
        found = [(history, history.spectrum(view.library, raw=raw)) for history in histories(view, block)]
        kept = [(at, each) for at, each in found if isinstance(each, Spectrum)]
        usable = [(at, each) for at, each in kept if len(each.x) >= MIN_POINTS and is_writable(each)]
        for alike in grouped(usable, lambda pair: (pair[1].x.tobytes(), pair[1].unit, pair[1].laser_nm)).values():
            first, cells = alike[0][1], columns_of([_cells_of(history, raw) for history, _ in alike])
            names, Y = [each.name for _, each in alike], [each.y for _, each in alike]
            yield from split_stack(Stack(first.x, Y, None, first.unit, first.laser_nm, names=names, columns=cells))


def _cells_of(history: ScanHistory, raw: bool) -> dict[str, Any]:
    event, instrument = history.event, "instrument" if raw or not history.event.calibration else CALIBRATED_KEY
    own = {"position": event.position, "logged": event.time, instrument: history.instrument}
    return own | {f"metadata.{key}" if key in own else key: text for key, text in history.metadata.items()}


def trend_of(view: ScanView, rows: Ids, of: str, band: Interval | None, interrupt: Interrupt) -> dict[str, Any]:
    """The fields of a `Trend`."""
    library, rows, points = view.library, spread(rows, MAX_TRACED), list[tuple[ScanHistory, float, str]]()
    if (name_key(of) in OF_BAND) != bool(band):
        raise InvalidInput("a position or a height needs a `band`, and no other trend takes one; give both or neither")
    for block in split_into_blocks(rows[np.argsort(view.time[rows], kind="stable")], library.grid.points):
        interrupt()
        found = list(histories(view, block))
        if band:
            check_region(*band, "band")
            scans = prepare_block([each.spectrum(library) for each in found], library.grid)[0]
            values = strongest_band(scans, library.grid, band)[OF_BAND.index(name_key(of))]
            title = f"{of.capitalize()} of the band in {band[0]:g} to {band[1]:g} cm⁻¹"
            points += ((each, value, title) for each, value in zip(found, values, strict=True) if np.isfinite(value))
        else:
            points += ((each, *logged) for each in found if (logged := _logged_value(each, name_key(of))))
    if not points:
        lacking = "a band there" if band else repr(of[:200])
        raise InvalidInput(f"none of these scans has {lacking}; choose another trend")
    kept = [(history, value) for history, value, title in points if title == points[-1][2]]  # in the latest unit
    return {
        "title": points[-1][2],
        "positions": [history.event.position for history, _ in kept],
        "times": [history.measured()[0] or history.event.time for history, _ in kept],
        "values": [value for _, value in kept],
        "instruments": [history.instrument or "" for history, _ in kept],
    }


def _logged_value(history: ScanHistory, key: str) -> tuple[float, str] | None:
    """A score or an amount, with its title. An amount that was outside its model is none."""
    if key == "score":
        return next(((hit["score"], "Score of the first hit") for hit in history.answer["hits"]), None)
    found = history.event.body.get("amounts")
    for name, amount in found["amounts"].items() if found and not found["outside"] else ():
        if name_key(name) == key:
            return amount["value"], f"{name} ({amount['unit']})".removesuffix(" ()")
    return None


def most_like(view: ScanView, rows: Ids, like: Spectrum | int, metric: str, k: int) -> tuple[Ids, Floats]:
    """The k of these rows that are most like a spectrum, or the scan in a row, and their similarities.

    Each is found by its logged code, among those of its recipe, and then scored by the cosine of the profiles. For a
    pruned scan, that is estimated by how far its bits agree, each weighted by the size of what the query's bit codes.
    """
    library, allowed, rankings = view.library, np.zeros(len(view.position), bool), []
    allowed[rows] = True
    if isinstance(like, int):
        allowed[like], (asked,) = False, spectra_of(view, np.array([like]))
    else:
        asked = library.instruments.correct_as_now(like)
    query = None if isinstance(asked, Error) else prepare(asked, library.grid)
    for recipe, first, codes in view.codings:
        own, grid = slice(first, first + len(codes)), grid_of(recipe)
        with contextlib.suppress(InvalidInput):  # it lies off that grid
            if query and isinstance(asked, Spectrum):
                scan = query if grid == library.grid else prepare(asked, grid)
                code, keep = delta_codes(scan.block, recipe)[0], scan.keep
                sizes = np.abs(coder_input(scan.block, recipe)[0])
            elif isinstance(like, int) and first <= like < own.stop:
                code, keep = codes[like - first], np.isin(np.arange(grid.points), range(*view.spans[like]))
                sizes = np.ones(grid.points)
            else:
                continue
            near = nearest(codes, view.spans[own], code, keep, k + RESCORED, metric, DEFAULT_BAND, allowed[own])[0]
            (low, high), points = view.spans[near + first].T[..., None], np.arange(grid.points)
            agreeing = (1 - 2.0 * np.unpackbits(codes[near] ^ code, axis=1)) * ((points >= low) & (points < high))
            rankings.append((near + first, agreeing @ (sizes * keep) / -(sizes @ keep or 1)))
    found, costs = merge_rankings(rankings, k + RESCORED)
    similarity = np.maximum((-costs - UNRELATED) / (1 - UNRELATED), 0)
    if query and len(found):
        scans, faults = prepare_block(spectra_of(view, found), library.grid)
        kept = ~np.isin(np.arange(len(found)), list(faults))
        similarity[kept] = cosines_with(query, scans)[kept]
    best = np.argsort(-similarity, kind="stable")[:k]
    return found[best], similarity[best]
