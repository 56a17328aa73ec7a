"""`ramandb map`."""

import dataclasses
import re
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, BadParameter, Option

from ramandb.cli import options
from ramandb.cli.commands.identify import format_answer
from ramandb.cli.inputs import InstrumentInputs
from ramandb.cli.options import FILE, SPECTRA, Common, Plot, Rare, Region, Texts, Where, Writes
from ramandb.cli.output import count, note, print_json, print_table, progress_bar, say, showing_warnings, warn
from ramandb.plots.maps import PANELS, check_look, plot_map
from ramandb_proto import tables
from ramandb_proto.values.maps import MapAnalysis, MapComponent, Particle
from ramandb_spectra.analysis.assembly import parse_shape, read_stack
from ramandb_spectra.analysis.maps.result import MapImage
from ramandb_spectra.analysis.unmix.result import NOT_CONCENTRATION
from ramandb_spectra.core import InvalidInput
from ramandb_spectra.formats.writing import write
from ramandb_spectra.matching.verdict import Verdict

LISTED = 15  # particles, in the terminal
COMPONENTS = "How many pure component spectra to find, or auto. Default: auto, but 0 on an empty background."
NO_SUBSTRATE = "Count the commonest material as particles too, as in a thin section."
SIZE_CLASSES = "The particle lengths at which size classes start. Default: 10,20,50,100,500,1000."
SCANS = "In place of files, the logged scans with this metadata, or this filter of `scans`, such as since=2027-01-31."
MEAN = "Name the mean spectrum of this range of x, then y and z; or of time. --out writes it. Repeatable."
_FILTERS = ("instrument", "substance", "verdict", "check", "since", "until")
_ARRAYS = {"spectrum", "abundance", "error", "labels", "positions"}  # too large for the JSON
_MEASURES = ("x", "y", "z", "time", "area", "length", "width", "volume")


Drawing = options.under("The figure")


@dataclasses.dataclass
class FigureFlags(options.OptionGroup):
    """The options that go to `plot_map`."""

    panels: Annotated[str | None, Drawing(metavar="A,B,...", help=f"Any of {', '.join(PANELS)}.")] = None
    title: Annotated[Texts, Drawing(metavar="TEXT", help="The figure's, and then each panel's. Repeatable.")] = None
    colormap: Annotated[str, Drawing(metavar="NAME", help="One of matplotlib's colour maps.")] = "viridis"
    limits: Annotated[Texts, Drawing(metavar="LOW:HIGH", help="The values shown, for each image in turn.")] = None
    size: Annotated[str | None, Drawing(metavar="WIDTH:HEIGHT", help="In inches.")] = None

    def keywords(self) -> dict[str, Any]:
        (size,) = options.parse_regions([self.size.replace("x", ":")], "--size") if self.size else (None,)
        panels = [name.strip().lower() for name in self.panels.split(",")] if self.panels else None
        limits = options.parse_regions(self.limits, "--limits")
        return check_look(panels=panels, titles=self.title or (), colormap=self.colormap, limits=limits, size=size)


def map(
    inputs: InstrumentInputs,
    common: Common,
    figure: FigureFlags,
    files: Annotated[list[Path] | None, Argument(help="An image, a scan or a series: a file, folder or zip.")] = None,
    scans: Annotated[Texts, Option(metavar="KEY=VALUE", help=SCANS)] = None,
    components: Annotated[str | None, Option(metavar="N", help=COMPONENTS)] = None,
    substance: Annotated[Texts, Option(metavar="NAME", help="Make an image of this substance. Repeatable.")] = None,
    band: Annotated[Texts, Option(metavar="LOW:HIGH", help="Make an image of this band's area. Repeatable.")] = None,
    ratio: Annotated[Texts, Option(metavar="LOW:HIGH/LOW:HIGH", help="The same, of two bands' ratio.")] = None,
    peak: Annotated[Texts, Option(metavar="LOW:HIGH", help="The same, of one peak's position and width.")] = None,
    standard: Annotated[str | None, Option(metavar="NAME|LOW:HIGH", help="Divide by this substance or band.")] = None,
    mean: Annotated[Texts, Option(metavar="LOW:HIGH/...", help=MEAN)] = None,
    region: Region = None,
    where: Where = None,
    manifest: Annotated[Path | None, Rare(metavar="FILE", help="A table of each file's time or position.")] = None,
    shape: Annotated[str | None, Rare(metavar="ROWSxCOLUMNS", help="For a map without coordinates.")] = None,
    no_substrate: Annotated[bool, Rare("--no-substrate", help=NO_SUBSTRATE)] = False,
    min_pixels: Annotated[int, Rare(min=1, help="Leave out particles of fewer pixels.")] = 1,
    size_classes: Annotated[str | None, Rare(metavar="A,B,...", help=SIZE_CLASSES)] = None,
    step: Annotated[float | None, Rare(metavar="UM", help="The size of a pixel, in µm.")] = None,
    part: Annotated[int | None, Rare(help="Which map, if the file holds several.")] = None,
    enrol: Annotated[bool, Rare("--enrol", help="Make a new reference of each unknown particle or component.")] = False,
    log: Annotated[bool, Rare("--log", help="Log the analysis, with the file's hash.")] = False,
    plot: Plot = None,
    csv: Annotated[Path | None, Writes(help="Write the particles as CSV; of a series, its traces."), FILE] = None,
    summary_csv: Annotated[Path | None, Writes(help="Write the counts by substance as CSV."), FILE] = None,
    pixels_csv: Annotated[Path | None, Writes(help="Write each pixel's particle and image values."), FILE] = None,
    out: Annotated[Path | None, Writes(help="Write the spectra found, as .csv, .jdx or .nxs."), SPECTRA] = None,
) -> None:
    """Find what is where in a map, or what changes in a series: particles, components, images, traces and rates."""
    if bool(files) == bool(scans):
        raise BadParameter("give either files, or --scans for logged ones", param_hint="FILES")
    asked: dict[str, Any] = {
        "bands": options.parse_regions(band, "--band"),
        "ratios": [options.parse_regions(each.split("/"), "--ratio") for each in ratio or ()],
        "peaks": options.parse_regions(peak, "--peak"),
        "means": [options.parse_regions(each.split("/"), "--mean") for each in mean or ()],
        "standard": options.parse_region(standard) if re.fullmatch(r"[\d.]+[-:][\d.]+", standard or "") else standard,
        "region": options.parse_region(region),
        "where": options.parse_pairs(where),
        "size_classes": _parse_lengths(size_classes),
    }
    asked |= {"substances": substance or (), "step": step, "substrate": not no_substrate, "min_pixels": min_pixels}
    look, tags, file = figure.keywords(), options.parse_pairs(scans, "--scans"), files[0] if files else Path("scans")
    with common.open_database() as database, progress_bar("Reading") as progress, showing_warnings():
        if files:
            stack = read_stack(files, part=part, manifest=manifest, shape=parse_shape(shape), **inputs.read_options)
        else:
            filters: dict[str, Any] = {key: tags.pop(key) for key in _FILTERS if key in tags}
            stack = database.scans(where=tags, **filters).stack()
        found = database.map(
            stack.replace(instrument=inputs.instrument or stack.instrument),
            int(components) if components and components.isdecimal() and len(components) < 10 else components,
            enrol=enrol,
            log=log,
            file=file if files == [file] and file.is_file() else None,
            progress=lambda done, total, stage: progress(stage, done, total),
            **asked,
        )
    print_json({"source": str(file), **_without_arrays(found)}) if common.json else _show_map(file, found)
    for warning in found.warnings:
        warn(warning)
    main = tables.PIXELS if found.unit in ("s", "") else tables.PARTICLES
    for path, table in ((csv, main), (summary_csv, tables.PARTICLE_COUNTS), (pixels_csv, tables.PIXELS)):
        if path:
            table.write(path, [(None, found)])
    if out:
        _write_spectra(out, found)
    if plot:
        plot_map(plot, found, str(file), stack=stack, **look)


def _parse_lengths(text: str | None) -> list[float]:
    try:
        return [float(length) for length in text.split(",")] if text else []
    except ValueError:
        raise InvalidInput(f"--size-classes takes lengths such as 20,50,100, not {text!r}") from None


def _without_arrays(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_without_arrays(item) for item in value]
    if not dataclasses.is_dataclass(value):
        return value
    names = ["name"] * hasattr(value, "name") + [field.name for field in dataclasses.fields(value)]
    return {name: _without_arrays(getattr(value, name)) for name in names if name not in _ARRAYS}


def _show_map(file: Path, found: MapAnalysis) -> None:
    removed = f", {count(found.spikes, 'spike')} removed" if found.spikes else ""
    in_space = found.unit not in ("s", "")
    say(f"{file}: {len(found.labels):,} spectra{removed}" + f"; {count(len(found.particles), 'particle')}" * in_space)
    if under := found.substrate:
        say(f"Substrate: {under.verdict}, {format_answer(under)}. --no-substrate counts it as particles too.")
    if found.particles:
        _show_summary(found)
        _show_particles(found.particles)
    if found.components:
        say()
        rows = [(each.number, f"{each.share:.1%}", *_answer_cells(each)) for each in found.components]
        print_table(("Component", "Share", "Verdict", "Answer"), rows)
        say(NOT_CONCENTRATION)
    if images := (*found.substances, *found.bands):
        say()
        header = "Image" if found.dimensions > 1 else "Trace", "Least", "Median", "Most", "Error"
        print_table(header, [(each.name, *(f"{v:.4g}" for v in _spread(each))) for each in images])
    for name, each in [(a.label, a.kinetics) for a in found.components] + [(a.name, a.kinetics) for a in images]:
        if each:
            say(f"{name}: {each}")
    for number, mean in enumerate(found.means, 1):
        say(f"Mean {number}: {mean.verdict}, {format_answer(mean)}")
    if enrolled := {each.enrolled_as for each in found.particles + found.components} - {None}:
        say(f"{count(len(enrolled), 'provisional substance')} for the unknowns; `ramandb review` lists them.")
    if found.position:
        say(f"Logged at position {found.position}.")


def _spread(image: MapImage) -> list[Any]:
    known = ~np.isnan(image.abundance)
    if not known.any():
        return [np.nan] * 4
    return [*np.quantile(image.abundance[known], [0, 0.5, 1]), np.median(image.error[known])]


def _show_summary(found: MapAnalysis) -> None:
    used = np.flatnonzero(np.sum([row.by_size for row in found.summary], axis=0))
    classes = range(used[0], used[-1] + 1) if found.unit == "µm" else range(0)
    size = ("Length", "Area", "Volume")[found.dimensions - 1] + (f" ({tables.size_unit(found)})" if found.unit else "")
    rows = [
        (row.label, f"{row.count:,}", _short(row.size), f"{row.share:.1%}", *(row.by_size[at] for at in classes))
        for row in found.summary
    ]
    say()
    print_table(("Substance", "Count", size, "Share", *(f"{found.size_labels[at]} µm" for at in classes)), rows)


def _show_particles(particles: tuple[Particle, ...]) -> None:
    measures = [key for key in _MEASURES if getattr(particles[0], key) is not None]
    rows = [(p.number, *(_short(getattr(p, key)) for key in measures), *_answer_cells(p)) for p in particles[:LISTED]]
    say()
    print_table(("Particle", *(key if len(key) == 1 else key.title() for key in measures), "Verdict", "Answer"), rows)
    if len(particles) > LISTED:
        say(f"These are the {LISTED} largest; --csv writes all {len(particles):,}.")


def _answer_cells(found: Particle | MapComponent) -> tuple[str, str]:
    return found.verdict, format_answer(found, found.enrolled_as)


def _short(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0.0:.4g}"


def _write_spectra(path: Path, found: MapAnalysis) -> None:
    spectra = [each.spectrum.replace(name=f"mean {number}") for number, each in enumerate(found.means, 1)]
    for each in found.components + found.particles:
        title = f"{'particle' if isinstance(each, Particle) else 'component'} {each.number}"
        about = {"verdict": each.verdict, **({"match": each.name} if each.verdict == Verdict.MATCHED else {})}
        spectra.append(each.spectrum.replace(name=title, metadata=about))
    if spectra:
        write(path, spectra)
    else:
        note(f"{path} was not written, because no particle or component was found")
