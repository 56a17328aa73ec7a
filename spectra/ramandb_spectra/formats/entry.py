"""A reference on its way into a library."""

from dataclasses import dataclass

from ramandb_spectra.core.spectrum import Spectrum

# Metadata on an exported reference whose substance was provisional. Its value tells one `unknown-1` from another.
ORIGIN_KEY = "provisional_origin"
# On an exported spectrum that is corrected already. It takes the place of the instrument, or that would be done again.
CALIBRATED_KEY = "calibrated_for"


@dataclass(frozen=True)
class Entry:
    """A named spectrum with what is known of its substance. `Database.add` takes these as it takes spectra.

    Args:
        spectrum: The spectrum, with its substance as its `name`.
        aliases: Other names for the substance. One that names another substance is left out, with a note.
        group: The group for the substance, unless it is in one already.
        calibrated: Whether it is corrected already, so that no calibration for an instrument of that name applies.
    """

    spectrum: Spectrum
    aliases: tuple[str, ...] = ()
    group: str | None = None
    calibrated: bool = False
