"""The limits that several packages share: of one file, and of one spectrum."""

from collections.abc import Mapping

from ramandb_spectra.core.errors import LimitExceeded
from ramandb_spectra.core.spectrum import Spectrum

MAX_FILE_BYTES = 2 * 2**30  # a 500 × 500 map of 1,600 points is 1.6 GB as 32-bit floats
MAX_VALUES = 400_000_000  # intensities in one file: that same map
MAX_SPECTRA = 1_000_000  # in one file: a 1,000 × 1,000 map

MIN_POINTS = 16  # fewer cannot show a band and its surroundings
MAX_POINTS = 200_000  # ten times a stitched high-resolution scan, and still inside one gRPC message
MAX_NAME = 200  # characters; long systematic names fit
MAX_METADATA_KEYS = 64
MAX_METADATA_TEXT = 16_384  # characters, keys and values together
# Metadata that ramandb adds by itself. It does not count, or ramandb would refuse its own packs and exports.
OWN_KEYS = frozenset(
    ("file", "file_sha256", "left_out", "source", "terms", "operator", "lot", "provisional_origin", "calibrated_for")
)
MAX_METADATA_ENTRIES = MAX_METADATA_KEYS + len(OWN_KEYS)
MAX_OWN_TEXT = 2_000  # characters in the value of each of those keys; a longer one does count
LASER_RANGE_NM = (150.0, 2000.0)  # deep UV to past 1550 nm; outside it, the value is in another unit
MAX_MAGNITUDE = 1e100  # squares and their sums stay finite


def check_size(spectrum: Spectrum) -> None:
    if max(len(spectrum.x), len(spectrum.y)) > MAX_POINTS:
        raise LimitExceeded(f"the spectrum has more than {MAX_POINTS:,} points, which is the limit; bin or crop it")
    for label, text in (("name", spectrum.name), ("instrument", spectrum.instrument), ("unit", spectrum.unit)):
        if len(text or "") > MAX_NAME:
            raise LimitExceeded(f"the {label} is longer than {MAX_NAME} characters, which is the limit; shorten it")
    check_metadata(spectrum.metadata)


def check_metadata(metadata: Mapping[str, str]) -> None:
    sizes = [len(key) + len(text) for key, text in metadata.items() if key not in OWN_KEYS or len(text) > MAX_OWN_TEXT]
    if len(sizes) > MAX_METADATA_KEYS or sum(sizes) > MAX_METADATA_TEXT:
        raise LimitExceeded(
            f"the metadata is past the limit of {MAX_METADATA_KEYS} keys and {MAX_METADATA_TEXT:,} characters; "
            "shorten or remove some"
        )
