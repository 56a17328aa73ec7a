"""Where some measurements went in the log, for an erasure.

What the database made of a scan names that scan's position. A spectrum that a caller sent again, for a calibration or
a model, comes with no position; it is known by the fingerprint in the scan's event, which outlasts the scan's points.
"""

import contextlib
from collections.abc import Iterable, Sequence

import numpy as np

from ramandb_server.log.bodies import (
    AmountsCalibrated,
    InstrumentCalibrated,
    Kind,
    ObservationLabelled,
    ReferencesRecoded,
    StoredGap,
    StoredSpectrum,
)
from ramandb_server.log.events import StoredEvent, seal_of
from ramandb_server.log.gaps import blank
from ramandb_server.log.packing import fingerprint, pack_array, receipt_of, unpack_spectrum
from ramandb_server.log.store import EventLog
from ramandb_server.projections.library import Library
from ramandb_server.projections.numbering import id_of
from ramandb_spectra.core.errors import Conflict, Error, InvalidInput
from ramandb_spectra.core.names import name_key
from ramandb_spectra.core.progress import Interrupt

_FITTED = Kind.INSTRUMENT_CALIBRATED, Kind.AMOUNTS_CALIBRATED
_MEASURED_STEPS = "blank", "intensity"  # whose curve is their scans, averaged or smoothed


def gap_in(
    log: EventLog, kind: Kind, position: int, items: Sequence[int] = (), parts: Sequence[str] = ()
) -> StoredGap | None:
    """None if there is nothing left to erase."""
    value, previous = log.sound_value(position)
    sealed = seal_of(blank(kind, position, value, previous, items, parts))
    if not sealed or sealed == seal_of(value):
        return None
    gap = StoredGap(position=position, seal=sealed, items=list(items))
    return {**gap, "parts": list(parts)} if parts else gap


class Trail:
    """The events that hold the measurements at some positions, or what was made of them.

    A scan and the reference that it became go together. `copies` are left alone: events that got the same points by
    themselves, a component that was learnt from a scan, and a calibration whose curve is the scan.
    """

    def __init__(self, library: Library, positions: Iterable[int]) -> None:
        self.gaps: list[StoredGap] = []
        self.erased_ids: list[int] = []
        self.copies: list[int] = []
        self.calibrations: list[int] = []
        self.scans = 0
        self._log, self._instruments, self._read_to = library.log, library.instruments, 0
        self._origins, self._reference_ids = set[int](), set[int]()
        self._points, self._fingerprints = set[bytes](), set[bytes]()
        self._axes = set[tuple[str, float | None]]()  # the units and lasers that the fingerprints were made with
        self._receipts: dict[bytes, str] = {}  # with their keys, of scans from before fingerprints were logged
        for event in map(self._log.event, positions):
            if not (event.reference or event.type in (Kind.SCAN_OBSERVED, Kind.OBSERVATION_LABELLED, *_FITTED)):
                raise InvalidInput(
                    f"event {event.position} is {event.type}, not a scan, a reference, a calibration or a model; "
                    "`ramandb log` shows positions"
                )
            labelled = event.body_if(ObservationLabelled)
            self._note(self._log.event(labelled["observation"]) if labelled else event)

    def follow(self, interrupt: Interrupt) -> None:
        """Read on to the end of the log."""
        for event in self._log.events(self._read_to):
            interrupt()
            self._read_to = event.position
            if (what := self._held_in(event)) and (gap := gap_in(self._log, Kind.DATA_ERASED, event.position, *what)):
                self.gaps.append(gap)
                self.calibrations += [event.position] * (event.type in _FITTED)
                self.scans += event.type == Kind.SCAN_OBSERVED
                self.erased_ids += [event.reference["id"]] if event.reference else []

    def refuse_needed_curves(self, library: Library) -> None:
        """Without its curve, a calibration would leave spectra uncorrected."""
        instruments = library.instruments
        for id_ in (gap["position"] for gap in self.gaps if "curve" in gap.get("parts", ())):
            if not (held := instruments.calibrations[id_])["revoked"]:
                raise Conflict(f"calibration {id_} may still be applied; `ramandb calibrations revoke {id_}` first")
            needed = [
                str(id_of(row))
                for row in np.flatnonzero(library.position > id_).tolist()
                if id_of(row) not in self._reference_ids and not library.catalogue.erased[row]
                if instruments.combinations.get(library.event(row).calibration or 0, {}).get(held["kind"]) == id_
            ]
            if needed:
                raise Conflict(
                    f"references {', '.join(needed[:50])} are corrected by calibration {id_}; erase them with it, "
                    "and to keep them, `ramandb pack` them first and add the pack afterwards"
                )

    def _held_in(self, event: StoredEvent) -> tuple[list[int], list[str]] | None:
        """What to erase of an event, as a gap's items and parts: None for nothing, and no items for all."""
        body = event.body
        if calibrated := event.body_if(InstrumentCalibrated):
            scans, report = calibrated["scans"], calibrated["report"]
            origins = dict(enumerate(calibrated.get("origins", ()), len(scans)))
            text = [report["summary"], *report.get("warnings", ())]
            found = self._among(event, scans + calibrated["references"], origins, text)
            if found and calibrated["step_kind"] in _MEASURED_STEPS:
                if event.position in self._origins:
                    found[1].append("curve")
                elif found[0][0] < len(scans):
                    self.copies.append(event.position)
            return found
        if model := event.body_if(AmountsCalibrated):
            whole: list[StoredSpectrum] = [
                {**each["spectrum"], "x": model["axes"][each["axis"]]} for each in model["standards"]
            ]
            return self._among(event, whole, {}, model["warnings"])
        if event.position in self._origins or (event.reference and body.get("observation") in self._origins):
            self._reference_ids |= {event.reference["id"]} if event.reference else set()
            self._note(event)
            return [], []
        if recoded := event.body_if(ReferencesRecoded):
            ids = enumerate(range(recoded["first"], recoded["first"] + len(recoded["rows"])))
            return (items, []) if (items := [item for item, id_ in ids if id_ in self._reference_ids]) else None
        if event.type in (Kind.METADATA_CHANGED, Kind.REFERENCE_RESTORED):
            return ([], []) if body["reference_id"] in self._reference_ids else None
        learnt = event.spectrum and "learnt_from" in event.spectrum["metadata"] and event.position - 1 in self._origins
        if learnt or self._is_copy(event.spectrum, (event.reference or body).get("fingerprint")):
            self.copies.append(event.position)
        return None

    def _among(
        self, event: StoredEvent, spectra: list[StoredSpectrum], origins: dict[int, int | None], text: list[str]
    ) -> tuple[list[int], list[str]] | None:
        """For an event with several spectra, whose text may quote their labels."""
        named = event.position in self._origins
        items = [
            item
            for item, spectrum in enumerate(spectra)
            if named or origins.get(item) in self._origins or (not origins.get(item) and self._is_copy(spectrum))
        ]
        labels = filter(None, (spectra[item]["name"] for item in items if not origins.get(item)))
        quoted = named or any(label in line for label in labels for line in text)
        return (items, ["text"] * quoted) if items else None

    def _note(self, event: StoredEvent) -> None:
        if event.position in self._origins:
            return
        self._origins.add(event.position)
        if not (stored := event.spectrum):
            return
        self._axes.add((stored["unit"], stored["laser_nm"]))
        if spectrum := unpack_spectrum(stored):
            self._points.add(stored["y"]["data"])
            self._fingerprints.add(fingerprint(spectrum))
            for calibration in self._calibrations_of(spectrum.instrument):  # as it would be exported or packed
                with contextlib.suppress(Error):
                    self._points.add(pack_array(self._instruments.correct(spectrum, calibration).y)["data"])
        elif "fingerprint" in event.body:
            self._fingerprints.add(event.body["fingerprint"])
        elif event.receipt and event.body["key"]:
            self._receipts[event.receipt] = event.body["key"]

    def _calibrations_of(self, instrument: str | None) -> list[int]:
        held, key = self._instruments.calibrations, name_key(instrument or "")
        combinations = self._instruments.combinations.copy()
        return [at for at, ids in combinations.items() if any(held[id_]["key"] == key for id_ in ids.values())]

    def _is_copy(self, stored: StoredSpectrum | None, measured: bytes | None = None) -> bool:
        if stored and "y" in stored and stored["y"]["data"] in self._points:
            return True
        marks = [measured] if measured else []
        if not measured and (spectrum := unpack_spectrum(stored)):
            marks = [fingerprint(spectrum.replace(unit=unit, laser_nm=laser)) for unit, laser in self._axes]
        return not self._fingerprints.isdisjoint(marks) or any(
            receipt_of(mark, key) == receipt for mark in marks for receipt, key in self._receipts.items()
        )
