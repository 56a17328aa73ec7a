"""Analyse maps."""

import contextlib
import numbers
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ramandb.calls.caller import Caller, Regions, as_progress, as_text, one_or_many, one_region, region_fields
from ramandb.calls.scans import Scans
from ramandb_proto.convert import from_message, split_stack, to_message
from ramandb_proto.v1 import maps_pb2 as pb
from ramandb_proto.values.identifier import answer_of
from ramandb_proto.values.maps import MapAnalysis, MapComponent, MapSubstrate, Particle
from ramandb_spectra.analysis.assembly import located, read_stack
from ramandb_spectra.analysis.maps.places import Places, places_of
from ramandb_spectra.analysis.maps.result import MapImage, MapOptions, check_map_size
from ramandb_spectra.core import InvalidInput, Progress, Stack, Unavailable
from ramandb_spectra.core.files import sha256_of
from ramandb_spectra.core.limits import MAX_NAME
from ramandb_spectra.core.spectrum import clean_text


class MapCalls(Caller):
    def map(
        self,
        stack: Stack | Scans | str | os.PathLike[str],
        components: int | str | None = None,
        *,
        substances: Iterable[str] = (),
        bands: Regions = None,
        ratios: Iterable[Regions] = (),
        peaks: Regions = None,
        standard: str | tuple[float, float] | None = None,
        means: Iterable[Regions] = (),
        region: tuple[float, float] | None = None,
        where: Mapping[str, object] | None = None,
        step: float | None = None,
        substrate: bool = True,
        min_pixels: int = 1,
        size_classes: Iterable[float] = (),
        enrol: bool = False,
        log: bool = False,
        file: str | os.PathLike[str] | None = None,
        progress: Callable[[int, int, str], object] | None = None,
    ) -> MapAnalysis:
        """Find what is where in an image, a line or depth scan, or a time series. It has no deadline.

        Spikes and the substrate are found from the map itself. Each particle is named from its mean spectrum, so it may
        be too faint for any one pixel. Components are found without the library, and then named. Nothing is written
        unless `enrol` or `log` is given.

        Args:
            stack: The spectra, with their positions in µm, on a lattice or scattered; or a file, a folder or a zip of
                them; or logged `scans`, by their times.
            components: How many pure spectra to resolve the map into, from 0 to 20, or "auto" to find that too. By
                default "auto", but none for particles on an empty background.
            substances: Library substances to make an image of, by name.
            bands: Bands whose area to make an image of: (low, high) in cm⁻¹, or a list of those.
            ratios: Pairs of bands, for an image of the first one's area over the second's.
            peaks: Ranges in which to fit one peak, for images of its position and its FWHM.
            standard: A substance or a band that does not change. Components, substances and areas are divided by it.
            means: Regions whose mean spectrum is wanted, each as a (low, high) for the first few axes of the positions.
            region: Use only this range of each spectrum, as (low, high) in cm⁻¹.
            where: Metadata that a reference must have to name a particle or a component, by key.
            step: The µm from one spectrum to the nearest, in place of what the positions say.
            substrate: Whether a material that takes up most of the map's rim is its substrate. If not, it is counted
                among the particles, as the main mineral of a thin section should be.
            min_pixels: Leave out particles of fewer pixels.
            size_classes: The lengths at which a new size class starts; by default 10, 20, 50, 100, 500 and 1000.
            enrol: Stream the spectrum of each unknown particle and component, so that each new substance is enrolled.
            log: Log the analysis, with the hash of its data, its options and its counts.
            file: The file that a stack was read from. Its name and SHA-256 go into what is logged or enrolled.
            progress: Called with the per cent done, 100, and the stage in words. If it raises, the work is cancelled.

        Returns:
            The particles, a summary by substance, the components and the images. A `name` is None unless the verdict is
            matched. Read `warnings` too.

        Raises:
            InvalidInput: The map or an option cannot be used.
            LimitExceeded: The map has over 1,000,000 spectra or 400,000,000 values, or over 20 images of a sort are
                asked for.
            NotFound: A substance is not in the library.

        Example:
            ```python
            found = db.map("filter.npz")
            for particle in found.particles:
                print(particle.name, particle.x, particle.y, particle.area)
            ```
        """
        if isinstance(stack, str | os.PathLike):
            file = file or (stack if Path(stack).is_file() else None)
            stack = read_stack(stack)
        stack = stack.stack() if isinstance(stack, Scans) else stack
        if not isinstance(stack, Stack):
            raise InvalidInput(
                f"expected a Stack, got {type(stack).__name__}; "
                "use ramandb.read_stack(path), or build one with ramandb.Stack(x, Y, positions)"
            )
        check_map_size(*(stack := located(stack)).Y.shape)
        counted = isinstance(components, numbers.Integral) and not isinstance(components, bool)
        MapOptions(int(components) if counted else components)  # type: ignore[arg-type]
        fields = {
            "spectra": len(stack),
            "components": components if counted else None,
            "count_components": components == "auto" or None,
            "substances": list(one_or_many(substances)),
            "bands": region_fields(bands),
            "ratios": [{"ranges": region_fields(pair)} for pair in ratios],
            "peaks": region_fields(peaks),
            "means": [{"ranges": region_fields(box)} for box in means],
            "standard_substance": standard if isinstance(standard, str) else None,
            "standard_band": None if isinstance(standard, str) else one_region(standard, "a standard"),
            "region": one_region(region, "a map"),
            "where": as_text(where),
            "step": step,
            "substrate": substrate,
            "min_pixels": min_pixels,
            "size_classes": list(one_or_many(size_classes)),
            "enrol": enrol,
            "log": log,
        }
        if file and (log or enrol):
            fields |= {"file": clean_text(Path(file).name)[:MAX_NAME], "file_sha256": sha256_of(Path(file))}
        to_message(fields, pb.MapRequest)  # gRPC would hide an error that came while it sends
        places, replies = places_of(stack, step), self._until_done("AnalyseMap", _requests(fields, stack))
        with contextlib.closing(replies):  # type: ignore[type-var]
            return _analysis_of(replies, places, as_progress(progress, ("done", "total", "stage")))


def _requests(options: Mapping[str, Any], stack: Stack) -> Iterator[Any]:
    times = {key: values for key, values in stack.columns.items() if key == "time" and values.dtype != object}
    for number, part in enumerate(split_stack(stack.replace(names=None, columns=times))):
        yield to_message({**({} if number else options), "stack": part}, pb.MapRequest)


def _analysis_of(replies: Iterable[pb.MapReply], places: Places, progress: Progress) -> MapAnalysis:
    parts: dict[str, list[Any]] = {"particle": [], "component": [], "substance": [], "band": [], "mean": []}
    report = None
    for reply in replies:
        match kind := reply.WhichOneof("reply"):
            case "progress":
                progress(reply.progress.stage, reply.progress.percent, 100)
            case "particle":
                parts[kind].append(answer_of(reply.particle, Particle))
            case "component" | "substance" | "band":
                image: Any = getattr(reply, kind)
                arrays = {key: np.frombuffer(getattr(image, key), "<f4") for key in ("abundance", "error")}
                if kind == "component":
                    parts[kind].append(answer_of(image, MapComponent, **arrays))
                else:
                    parts[kind].append(from_message(image, MapImage, **arrays))
            case "mean":
                parts[kind].append(answer_of(reply.mean, MapSubstrate))
            case "report":
                report = reply.report
    if report is None:
        raise Unavailable("the server ended the analysis early; send the map again")
    return from_message(
        report,
        MapAnalysis,
        **{f"{kind}s": tuple(found) for kind, found in parts.items()},
        substrate=answer_of(report.substrate, MapSubstrate) if report.HasField("substrate") else None,
        labels=np.frombuffer(report.labels, "<i4"),
        positions=places.positions,
        axes=places.axes,
    )
