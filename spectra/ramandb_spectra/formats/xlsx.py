"""Excel workbooks: each sheet is read as a table."""

import io
import warnings
from collections.abc import Iterable

from ramandb_spectra.core.errors import FormatError, LimitExceeded
from ramandb_spectra.formats.blocks import Block
from ramandb_spectra.formats.header import Options, name_from_title
from ramandb_spectra.formats.tables import reading
from ramandb_spectra.formats.tables.extraction import PeakList

MAX_CELLS = 50_000_000  # of a sheet, blank ones between values included; openpyxl reads about 200,000 a second
EXCEL_ROWS = 2**20


def parse(data: bytes, options: Options) -> list[Block]:
    """The spectra of all sheets. Sheets of notes or peaks are passed over if another has a spectrum."""
    import openpyxl

    warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, which are not read
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheets: dict[str, list[Block]] = {}
    passed_over: list[FormatError] = []
    try:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            try:
                sheets[sheet.title] = reading.parse(_as_text(sheet.iter_rows(values_only=True)), options)
            except (reading.NoTable, PeakList) as error:
                passed_over.append(error)
            except FormatError as error:
                raise error.at(f"sheet {sheet.title!r}") from None
    finally:
        book.close()
    if not sheets and passed_over:
        raise next((error for error in passed_over if isinstance(error, PeakList)), passed_over[0])
    if len(sheets) == 1:
        return sheets.popitem()[1]
    return [
        spectrum.replace(
            name=spectrum.name or name_from_title(title), metadata={**spectrum.metadata, "sheet": title[:200]}
        )
        for title, spectra in sheets.items()
        for spectrum in spectra
    ]


def _as_text(rows: Iterable[tuple[object, ...]]) -> str:
    lines: list[str] = []
    cells = 0
    for row in rows:
        cells += len(row)
        if cells > MAX_CELLS or len(lines) > EXCEL_ROWS:
            raise LimitExceeded(f"a sheet has more than {MAX_CELLS:,} cells or {EXCEL_ROWS:,} rows; save it as CSV")
        lines.append("\t".join("" if cell is None else " ".join(str(cell).split()) for cell in row))
    return "\n".join(lines) + "\n"
