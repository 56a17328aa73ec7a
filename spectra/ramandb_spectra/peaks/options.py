"""The settings of a fit, and its limits."""

from dataclasses import dataclass

from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.spectrum import Interval
from ramandb_spectra.peaks.start import SHAPES
from ramandb_spectra.processing.points import number, positive

MAX_PEAKS = 200  # a step's time grows with the square of this
MAX_POINTS = 50_000
MAX_PEAK_POINTS = 2_000_000  # peaks × points; the Jacobian and its temporaries then stay near 200 MB
MAX_BAND_POINTS = 400_000  # in all the measured bands of a fit, which its result repeats

PEAK_BY_PEAK = ("grid", "peak-gradient")
METHODS = ("marquardt", "gauss-newton", "gradient", *PEAK_BY_PEAK)
WEIGHTS = ("none", "poisson", "estimated")


@dataclass(frozen=True)
class FitOptions:
    """The keyword arguments of `fit_peaks`, which describes them."""

    region: Interval | None = None
    remove_background: bool = False
    weights: str = "none"
    method: str = "marquardt"
    window: float | None = None
    min_height: float | None = None
    shoulders: bool = True
    add_peaks: bool | None = None
    max_peaks: int = 60
    instrument_fwhm: float | None = None
    instrument_shape: str = "gaussian"
    wings: float | None = None

    def __post_init__(self) -> None:
        if self.region is not None:
            try:
                low, high = sorted(number(end, "an end of the region") for end in self.region)
            except (TypeError, ValueError):
                raise InvalidInput(
                    f"the region is {self.region!r:.60}; give its two ends, such as (900, 1100)"
                ) from None
            object.__setattr__(self, "region", (low, high))
        for name in ("window", "min_height", "instrument_fwhm", "wings"):
            if getattr(self, name) is not None:
                positive(getattr(self, name), name)
        one_of(self.weights, WEIGHTS, "weighting")
        one_of(self.instrument_shape, SHAPES[:2], "instrument shape")
        if len(self.stages) > len(METHODS):
            raise InvalidInput(f"the method has {len(self.stages)} stages; give at most {len(METHODS)}")
        for stage in self.stages:
            one_of(stage, METHODS, "method")
        if self.wings is not None and not set(self.stages) & set(PEAK_BY_PEAK):
            raise InvalidInput(f"wings limits only the methods {' and '.join(PEAK_BY_PEAK)}; name one, or leave it out")
        if number(self.max_peaks, "max_peaks") < 1 or self.max_peaks % 1:
            raise InvalidInput(f"max_peaks is {self.max_peaks}; give a whole number from 1")
        if self.max_peaks > MAX_PEAKS:
            raise LimitExceeded(f"max_peaks is {self.max_peaks} and the limit is {MAX_PEAKS}; fit region by region")

    @property
    def stages(self) -> list[str]:
        return [stage.strip() for stage in str(self.method).split(",")]


def one_of(given: str, known: tuple[str, ...], label: str) -> None:
    if given not in known:
        raise InvalidInput(f"the {label} {given!r:.60} is not known; use one of {', '.join(known)}")
