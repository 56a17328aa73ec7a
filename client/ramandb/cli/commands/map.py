"""`ramandb map`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.arguments.outputs import FILE, SPECTRA
from ramandb.cli.output import progress_bar
from ramandb.cli.reports import maps as reports
from ramandb_spectra.core.errors import InvalidInput
from ramandb_spectra.formats.reading import read_stack

Texts = list[str] | None


def map(
    file: Annotated[Path, Argument(help="An image, a line or depth scan, or a time series.")],
    components: Annotated[
        str | None,
        Option(
            metavar="N", help="How many pure spectra to find, or auto. Default: auto, but 0 on an empty background."
        ),
    ] = None,
    substance: Annotated[Texts, Option(metavar="NAME", help="Make an image of this substance. Repeatable.")] = None,
    band: Annotated[Texts, Option(metavar="LOW:HIGH", help="Make an image of this band's area. Repeatable.")] = None,
    region: options.RegionRange = None,
    where: options.Where = None,
    no_substrate: Annotated[
        bool, Option("--no-substrate", help="Count the commonest material as particles too, as in a thin section.")
    ] = False,
    min_pixels: Annotated[int, Option(min=1, help="Leave out particles of fewer pixels.")] = 1,
    size_classes: Annotated[
        str | None,
        Option(metavar="A,B,...", help="The lengths at which classes start. Default: 10,20,50,100,500,1000."),
    ] = None,
    step: Annotated[float | None, Option(metavar="UM", help="The µm in one unit of the file's positions.")] = None,
    part: Annotated[int | None, Option(help="Which map, if the file holds several.")] = None,
    enrol: Annotated[bool, Option("--enrol", help="Enrol each unknown particle and component.")] = False,
    log: Annotated[bool, Option("--log", help="Log the analysis, with the file's hash.")] = False,
    plot: options.Plot = None,
    csv: Annotated[Path | None, Option(metavar="FILE", help="Write the particles as CSV."), FILE] = None,
    summary_csv: Annotated[
        Path | None, Option(metavar="FILE", help="Write the counts by substance as CSV."), FILE
    ] = None,
    pixels_csv: Annotated[
        Path | None, Option(metavar="FILE", help="Write each pixel's particle and images."), FILE
    ] = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write the particles' and components' spectra: .csv, .jdx or .nxs."),
        SPECTRA,
    ] = None,
    instrument: options.Instrument = None,
    laser_nm: options.LaserNm = None,
    unit: options.Unit = None,
    x_column: options.XColumn = None,
    y_column: options.YColumn = None,
    technique: options.Technique = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Find what is where in a map: its particles, its components and how much of each. Empty pixels are background."""
    bands, span = options.parse_regions(band, "--band"), options.parse_region(region)
    metadata, classes = options.parse_pairs(where, "--where"), _parse_lengths(size_classes)
    with open_database(db, server) as database, progress_bar("Reading") as show:
        stack = read_stack(
            file, part=part, laser_nm=laser_nm, unit=unit, x_column=x_column, y_column=y_column, technique=technique
        )
        found = database.map(
            stack.replace(instrument=instrument or stack.instrument),
            int(components) if components and components.isdecimal() and len(components) < 10 else components,
            substances=substance or (),
            bands=bands,
            region=span,
            where=metadata,
            step=step,
            substrate=not no_substrate,
            min_pixels=min_pixels,
            size_classes=classes,
            enrol=enrol,
            log=log,
            file=file,
            progress=show,
        )
    reports.report_map(str(file), found, json)
    reports.write_tables(found, csv, summary_csv, pixels_csv)
    if out:
        reports.write_spectra(out, found)
    if plot:
        from ramandb.plots.maps import plot_map

        plot_map(plot, str(file), found)


def _parse_lengths(text: str | None) -> list[float]:
    try:
        return [float(length) for length in text.split(",")] if text else []
    except ValueError:
        raise InvalidInput(f"--size-classes takes lengths such as 20,50,100, not {text!r}") from None
