"""The spectra that `ramandb process` made."""

from collections.abc import Sequence
from pathlib import Path

from ramandb.cli.output import print_table, say
from ramandb_spectra.core.spectrum import Spectrum


def show_processed(spectra: Sequence[tuple[str, Spectrum]], output: Path | None) -> None:
    noted = [key for key in spectra[0][1].metadata if key == "deconvolution" or key.split(" ")[0] == "area"]
    rows = [
        (label, len(s.x), f"{s.x.min():g} to {s.x.max():g} {s.unit}", *(s.metadata.get(key) for key in noted))
        for label, s in spectra
    ]
    print_table(("Spectrum", "Points", "Range", *(key.capitalize() for key in noted)), rows)
    say()
    say(f"Wrote {output}." if output else "No spectrum was written; give -o FILE.csv for that.")
