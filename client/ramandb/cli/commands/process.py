"""`ramandb process`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ramandb.cli.inputs import Inputs
from ramandb.cli.options import SPECTRA_OR_FOLDER, Common, Files, Plot, Writes
from ramandb.cli.output import count, print_labelled_json, print_table, say, warn
from ramandb.plots.spectra import plot_processing
from ramandb_spectra.core import Error, InvalidInput, NotFound, Spectrum
from ramandb_spectra.core.files import check_output
from ramandb_spectra.formats.writing import USUAL_SUFFIXES, format_of, write, write_folder

Out = Writes("--output", "--out", "-o", metavar="PATH", help="A .csv, .jdx or .nxs file, or a new folder.")


def process(
    files: Files,
    step: Annotated[list[str], Option("--step", "-s", metavar="STEP", help="A step. Repeatable, in order.")],
    inputs: Inputs,
    common: Common,
    output: Annotated[Path | None, Out, SPECTRA_OR_FOLDER] = None,
    plot: Plot = None,
) -> None:
    """Process spectra in steps, such as: -s crop:400,1800 -s remove-background -s smooth:8 -o out.csv

    Positions and widths are in the unit of the axis. OTHER is a number, a file, or @NAME for a library substance. Only
    that needs a database.

    \b
      add:OTHER[,times]   subtract:OTHER[,times]   multiply:OTHER   divide:OTHER
      square   root   log[:base]   inverse
      normalize[:max|area|vector|snv|range]   normalize:band,LOW,HIGH
      shift:BY   crop:LOW,HIGH   resample:STEP or FILE
      average   glue[:offset|scale|none]           (all the spectra become one)
      smooth:WINDOW[,savgol|gaussian|mean|median]   derivative[:order,window]
      integrate[:low,high,zero|chord]   integral   (an area; the running integral)
      remove-background[:method]   background[:method]   (the baseline, as in `peaks`)
      remove-plasma-lines[:X1,X2,...,fwhm=W]   sensitivity:LAMP_FILE,KELVIN
      deconvolve:FWHM or FILE[,gaussian|lorentzian,max_iterations]
    """
    from ramandb_spectra.processing.stacks import on_all_cores
    from ramandb_spectra.processing.steps import parse_step

    if output and output.suffix and not format_of(output) and not output.is_dir():
        raise InvalidInput(f"{output}: the extension does not say which format to write; use {USUAL_SUFFIXES}")

    def load(name: str) -> Spectrum:
        if name.startswith("@"):
            return _fetch_reference(name[1:], common)
        if output and format_of(output):
            check_output(output, [Path(name)])
        return inputs.read_one(Path(name))

    steps = [parse_step(text, load) for text in step]
    before = spectra = list(inputs.read(files))
    for each in steps:
        if each.combines and spectra:
            if inputs.failures:
                warn(f"{each.name} goes on without the {count(inputs.failures, 'input')} that failed")
            spectra = [(f"{each.name} of {len(spectra):,}", each([spectrum for _, spectrum in spectra]))]
            continue
        spectra, waiting = [], spectra
        for (label, _), done in zip(waiting, on_all_cores(each, [pair[1] for pair in waiting]), strict=True):
            inputs.fail(f"{label}: {done}") if isinstance(done, Error) else spectra.append((label, done))
    if spectra and output:
        results = [spectrum for _, spectrum in spectra]
        write(output, results) if format_of(output) else list(write_folder(output, results))
    if spectra and plot:
        plot_processing(plot, before, spectra)
    if common.json:
        print_labelled_json((label, vars(spectrum)) for label, spectrum in spectra)
    elif spectra:
        _show_processed(spectra, output)


def _fetch_reference(name: str, common: Common) -> Spectrum:
    with common.open_database() as database:
        first = next(database.references(substance=database.substance(name).name), None)
        spectrum = None if first is None else database.reference(first.id).spectrum
        if spectrum is None:
            raise NotFound(f"{name!r} has no reference in use; add or restore one")
        return spectrum


def _show_processed(spectra: list[tuple[str, Spectrum]], output: Path | None) -> None:
    noted = [key for key in spectra[0][1].metadata if key == "deconvolution" or key.split(" ")[0] == "area"]
    rows = [
        (label, len(s.x), f"{s.x.min():g} to {s.x.max():g} {s.unit}", *(s.metadata.get(key) for key in noted))
        for label, s in spectra
    ]
    print_table(("Spectrum", "Points", "Range", *(key.capitalize() for key in noted)), rows)
    say()
    say(f"Wrote {output}." if output else "No spectrum was written; give -o FILE.csv for that.")
