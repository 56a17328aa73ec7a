"""`ramandb process`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ramandb.cli.arguments import options
from ramandb.cli.arguments.database import open_database
from ramandb.cli.arguments.inputs import Inputs
from ramandb.cli.arguments.outputs import SPECTRA_OR_FOLDER
from ramandb.cli.arguments.paths import read_one_spectrum
from ramandb.cli.output import count, print_json, warn
from ramandb.cli.reports.process import show_processed
from ramandb.plots.process import MAX_PLOTTED, plot_processing
from ramandb_spectra.core.errors import InvalidInput, LimitExceeded, NotFound
from ramandb_spectra.core.files import check_output
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.formats.writing import USUAL_SUFFIXES, format_of, write, write_folder


def process(
    files: options.Files,
    step: Annotated[list[str], Option("--step", "-s", metavar="STEP", help="A step. Repeatable, in order.")],
    output: Annotated[
        Path | None,
        Option("--output", "--out", "-o", metavar="PATH", help="A .csv, .jdx or .nxs file, or a new folder."),
        SPECTRA_OR_FOLDER,
    ] = None,
    plot: options.Plot = None,
    laser_nm: options.LaserNm = None,
    unit: options.Unit = None,
    x_column: options.XColumn = None,
    y_column: options.YColumn = None,
    technique: options.Technique = None,
    db: options.Db = None,
    server: options.Server = None,
    json: options.Json = False,
) -> None:
    """Put spectra through steps, such as: -s crop:400,1800 -s remove-background -s smooth:8 -o out.csv

    Positions and widths are in the axis's unit. OTHER is a number, a file, or @NAME for a library substance, which
    is all that needs a database.

    \b
      add:OTHER[,times]   subtract:OTHER[,times]   multiply:OTHER   divide:OTHER
      square   root   log[:base]   inverse   normalize
      shift:BY   crop:LOW,HIGH   resample:STEP or FILE
      average   glue[:offset|scale|none]           (all the spectra become one)
      smooth:WINDOW[,savgol|gaussian|mean|median]   derivative[:order,window]
      integrate[:low,high,zero|chord]   integral   (an area; the running integral)
      remove-background[:method]   background[:method]   (as in `ramandb peaks`)
      remove-plasma-lines[:X1,X2,...,fwhm=W]   sensitivity:LAMP_FILE,KELVIN
      deconvolve:FWHM or FILE[,gaussian|lorentzian,max_iterations]
    """
    from ramandb_spectra.processing.steps import parse_step

    if output and output.suffix and not format_of(output) and not output.is_dir():
        raise InvalidInput(f"{output}: the extension does not say which format to write; use {USUAL_SUFFIXES}")

    def load(name: str) -> Spectrum:
        if name.startswith("@"):
            return _fetch_reference(name[1:], db, server)
        if output and format_of(output):
            check_output(output, [Path(name)])
        return read_one_spectrum(Path(name), laser_nm=laser_nm)

    steps = [parse_step(text, load) for text in step]
    inputs = Inputs(files, laser_nm, unit, x_column, y_column, technique=technique)
    before = spectra = list(inputs)
    for each in steps:
        if each.combines and spectra:
            if inputs.failures:
                warn(f"{each.name} goes on without the {count(inputs.failures, 'input')} that failed")
            spectra = [(f"{each.name} of {len(spectra):,}", each([spectrum for _, spectrum in spectra]))]
            continue
        spectra, waiting = [], spectra
        for label, spectrum in waiting:
            try:
                spectra.append((label, each(spectrum)))
            except (InvalidInput, LimitExceeded) as error:
                inputs.fail(f"{label}: {error}")
    if spectra and output:
        results = [spectrum for _, spectrum in spectra]
        write(output, results) if format_of(output) else list(write_folder(output, results))
    if spectra and plot:
        if len(before) > MAX_PLOTTED:
            warn(f"{plot} shows only the first {MAX_PLOTTED} spectra", "note")
        plot_processing(plot, before, spectra)
    if json:
        print_json([{"source": label, **vars(spectrum)} for label, spectrum in spectra])
    elif spectra:
        show_processed(spectra, output)
    inputs.finish()


def _fetch_reference(name: str, db: Path | None, server: str | None) -> Spectrum:
    with open_database(db, server) as database:
        first = next(database.references(substance=database.substance(name).name), None)
        spectrum = None if first is None else database.reference(first.id).spectrum
        if spectrum is None:
            raise NotFound(f"{name!r} has no reference in use; add or restore one")
        return spectrum
