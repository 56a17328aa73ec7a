"""Average repeated scans of one sample, without the ones that went wrong."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ramandb_spectra.core.errors import InvalidInput, LimitExceeded
from ramandb_spectra.core.spectrum import Spectrum
from ramandb_spectra.standardization.native import moving_mean, native_points, native_unit
from ramandb_spectra.standardization.traces import measured_in

MAX_REPLICATES = 100  # the noise of the mean is then a tenth
OUTLIER_FACTOR = 3.0  # times the typical distance from the median scan
ALWAYS_KEPT = 0.1  # distance between unit vectors: a correlation of 0.995 is never an outlier
DISAGREEING = 0.6  # the same distance: a correlation of 0.82
BACKGROUND_SHARE = 1 / 25  # of the range; fluorescence, which varies from spot to spot, is broader


@dataclass(frozen=True)
class Average:
    """The mean scan, the indices of the outliers, and a warning if those kept still disagree."""

    spectrum: Spectrum
    dropped: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()


def average_replicates(scans: Sequence[Spectrum]) -> Average:
    """The mean on the first scan's axis, over the range that all cover. It takes three scans to tell an outlier."""
    if not scans:
        raise InvalidInput("no spectrum is given; give a scan, or several replicates of one sample")
    if len(scans) > MAX_REPLICATES:
        raise LimitExceeded(f"{len(scans)} replicates are given and the limit is {MAX_REPLICATES}; give fewer")
    if len(scans) == 1:
        native_points(scans[0])
        return Average(scans[0])
    usable, faults = {}, []
    for index, scan in enumerate(scans):
        try:
            usable[index] = native_points(scan)
        except InvalidInput as error:
            faults.append(f"replicate {index + 1} is left out: {error}")
    if not usable:
        raise InvalidInput(f"no replicate can be used; {faults[0]}")
    first = next(iter(usable))
    if len({(native_unit(scans[index]), scans[index].instrument) for index in usable}) > 1:
        raise InvalidInput("the replicates differ in instrument or in kind of axis; give scans from one instrument")
    x = usable[first][0]
    x = x[(x >= max(own[0] for own, _ in usable.values())) & (x <= min(own[-1] for own, _ in usable.values()))]
    x = x[measured_in(x, *(own for own, _ in usable.values()))]
    if 2 * len(x) < len(usable[first][0]):
        raise InvalidInput("the replicates cover different ranges; give repeated scans of one sample")
    rows = np.array([np.interp(x, *points) for points in usable.values()])
    bands = moving_mean(rows, 3) - moving_mean(rows, max(len(x) * BACKGROUND_SHARE, 7))
    bands /= np.maximum(np.linalg.norm(bands, axis=1, keepdims=True), 1e-150)
    distances = np.linalg.norm(bands - np.median(bands, axis=0), axis=1)
    kept = distances <= max(OUTLIER_FACTOR * np.median(distances), ALWAYS_KEPT)
    if np.linalg.norm(bands[kept] - bands[kept][0], axis=1).max() > DISAGREEING:
        faults.append("the replicates disagree with each other; check that they are all of one sample")
    dropped = sorted(set(range(len(scans))) - set(np.array(list(usable))[kept].tolist()))
    mean = scans[first].replace(x=x, y=rows[kept].mean(axis=0), unit=native_unit(scans[first]))
    return Average(mean, tuple(dropped), tuple(faults))
