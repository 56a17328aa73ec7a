"""Scans that have bands, and yet are of no substance: lamps, room light, an empty holder. They are not learnt."""

import math

import numpy as np

from ramandb_spectra.matching.bands import Bands

# Strong emission lines, in nm in air.
LAMP_LINES = {
    "a neon lamp": (
        533.078, 534.109, 540.056, 576.442, 582.016, 585.249, 588.190, 594.483, 597.553, 603.000, 607.434, 609.616,
        614.306, 616.359, 621.728, 626.650, 630.479, 633.443, 638.299, 640.225, 650.653, 653.288, 659.895, 667.828,
        671.704, 692.947, 703.241, 717.394, 724.517, 743.890, 748.887, 753.577, 754.404, 794.318, 808.246, 813.641,
        826.608, 830.033, 837.761, 841.843, 849.536, 859.126, 863.465, 865.438, 868.192, 877.166, 878.062, 878.375,
        885.387, 886.576, 891.950, 914.867, 920.176, 922.006, 930.085, 932.651, 942.538, 953.416, 966.542,
    ),
    "an argon lamp": (
        696.543, 706.722, 714.704, 727.294, 738.398, 750.387, 751.465, 763.511, 772.376, 794.818, 800.616, 801.479,
        810.369, 811.531, 826.452, 840.821, 842.465, 852.144, 866.794, 912.297, 922.450, 965.779,
    ),
    "a mercury lamp or room light": (542.4, 546.074, 576.960, 579.066, 587.6, 593.4, 599.7, 611.6, 631.1),
}  # fmt: skip
LASERS_NM = (488.0, 514.5, 532.0, 632.8, 638.0, 660.0, 785.0, 830.0)
LASER_ERROR, LINE_TOLERANCE = 30.0, 4.0  # cm⁻¹ that a laser may be off its nominal line, and a band off a lamp's
STRONGEST, LEAST_ON_LINES = 10, 0.75  # bands looked at, and the share of them that must lie on lines
MOST_CHANCE = 2e-5  # of so many lying there by accident; some hundreds of lamps, lasers and errors are tried
LAST_BAND = 3150.0  # cm⁻¹; whatever has an O–H or N–H stretch has a band below this too


def why_no_substance(bands: Bands) -> str:
    """Why the scan is of no substance, or nothing if it may well be of one."""
    if lamp := _find_lamp(bands.positions[:STRONGEST]):
        return f"the scan's bands are the lines of {lamp}; switch that off, or shield the sample"
    if len(bands.positions) and bands.positions.min() > LAST_BAND:
        return f"the scan has no band below {LAST_BAND:.0f} cm-1, as with stray light or water alone; check the sample"
    return ""


def _find_lamp(positions: np.ndarray) -> str:
    if (count := len(positions)) < 3:
        return ""
    errors = np.arange(-LASER_ERROR, LASER_ERROR + 1, LINE_TOLERANCE / 2)
    light = (1e7 / np.array(LASERS_NM)[:, None] + errors).reshape(-1, 1) - positions  # (trials, bands), in cm⁻¹
    for lamp, lines_nm in LAMP_LINES.items():
        lines = np.sort(1e7 / np.array(lines_nm))
        near = lines.searchsorted(light + LINE_TOLERANCE) > lines.searchsorted(light - LINE_TOLERANCE)
        trial = int(near.sum(axis=1).argmax())
        if (hits := int(near[trial].sum())) >= LEAST_ON_LINES * count:
            low, high = light[trial].min() - LINE_TOLERANCE, light[trial].max() + LINE_TOLERANCE
            covered = min(np.count_nonzero((lines >= low) & (lines <= high)) * 2 * LINE_TOLERANCE / (high - low), 1)
            if math.comb(count, hits) * covered**hits <= MOST_CHANCE:
                return lamp
    return ""
