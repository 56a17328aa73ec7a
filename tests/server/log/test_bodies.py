"""The stored keys are the format on disk. A key may be added to a type, but none of these may go or change."""

import shutil
import types
import typing
from pathlib import Path

import msgpack

from ramandb_server.database.folder import read_only_log
from ramandb_server.log import bodies
from ramandb_server.log.bodies import BODY_TYPES, Kind
from tests.fixtures.make_database import make

FIXTURE = Path(__file__).parents[2] / "fixtures/format-1"
BODY_KEYS = {
    "recipe_changed": "recipe reason",
    "recoding_started": "recipe",
    "references_recoded": "first rows",
    "settings_changed": "changes reason",
    "access_changed": "changes reason",
    "reference_added": "spectrum calibration reference",
    "scan_observed": "spectrum calibration code span identification reference reference_id name shift warnings key "
    "receipt fingerprint check amounts",
    "observation_labelled": "observation confirmed substance name reference_id reference spectrum calibration reason",
    "substance_renamed": "substance name was reason provisional",
    "alias_added": "substance name alias reason",
    "alias_removed": "substance name alias reason",
    "substances_merged": "substance into was name reason",
    "substances_parted": "substance out_of name was reference_ids aliases family reason",
    "substance_grouped": "substance name group was reason",
    "substance_dropped": "substance name reason",
    "reference_moved": "reference_id substance name was reason",
    "metadata_changed": "reference_id substance name description was reason",
    "reference_retired": "reference_id substance name reason fingerprint",
    "reference_restored": "reference_id substance name reason fingerprint",
    "instrument_calibrated": "instrument step_kind step report scans references origins reason",
    "calibration_revoked": "instrument revoked reason",
    "limits_changed": "substance name changes was reason",
    "amounts_calibrated": "name analytes samples warnings fitted axes standards reason",
    "model_revoked": "name model reason",
    "model_restored": "name model reason",
    "map_analysed": "file file_sha256 data_sha256 spectra instrument calibration library_position options unit "
    "dimensions particles components",
    "data_erased": "gaps reference_ids reason",
    "scans_pruned": "gaps reference_ids reason",
    "gaps_accepted": "gaps reference_ids reason",
    "event_lost": "spectrum reference substance name",
}
LATER_KINDS = {"substances_parted", "substance_grouped", "substance_dropped", "reference_moved", "metadata_changed"}
LATER_KINDS |= {"data_erased", "scans_pruned", "gaps_accepted", "event_lost"}
LATER_KINDS |= {
    "limits_changed",
    "amounts_calibrated",
    "model_revoked",
    "model_restored",
    "map_analysed",
    "access_changed",
}
PART_KEYS = {
    "StoredArray": "dtype data",
    "StoredSpectrum": "x y name unit laser_nm instrument metadata",
    "StoredRecipe": "coder coder_step grid_start grid_step grid_points method coded",
    "StoredRow": "code span profile signal",
    "StoredReference": "id substance name provisional fingerprint row",
    "StoredHit": "name score reference_id substance_id provisional probability",
    "StoredRegion": "low high",
    "StoredQuality": "signal_to_noise saturated spikes problem",
    "StoredComponent": "name fraction",
    "StoredIdentification": "verdict reason hits lead compared quality agreeing_bands unexplained_bands components "
    "library_position calibration candidates group",
    "StoredLimits": "tolerance sensitivity shift container region",
    "StoredCheck": "outcome reason asked expected limits found container deviation detectable compared reference_ids "
    "warnings library_position version",
    "StoredAmount": "value error unit detected in_range",
    "StoredAmounts": "model model_id amounts outside reason distance warnings",
    "StoredBandResidual": "expected measured residual line_nm width",
    "StoredReport": "summary method correlation_before correlation_after passed bands laser_nm resolution warnings",
    "StoredStandard": "spectrum axis calibration group",
    "StoredAnalyte": "name unit low high error explained detection_limit method factors known predicted",
    "StoredTerm": "filter scale vector",
    "StoredCurve": "intercept terms floor growth",
    "StoredLikeness": "filter scale mean components sizes scatter limits",
    "StoredModel": "axis steady curves likenesses",
    "StoredMapOptions": "components region where step substrate min_pixels size_classes",
    "StoredParticleCount": "name verdict group count size by_size",
    "StoredGap": "position seal items parts",
}


def keys_of(stored_type):
    return " ".join(key for key in stored_type.__annotations__ if key not in ("command", "undoes"))


def fits(value, hint):
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if typing.is_typeddict(hint):
        hints = typing.get_type_hints(hint)
        whole = isinstance(value, dict) and hint.__required_keys__ <= value.keys() <= hints.keys()
        return whole and all(fits(item, hints[key]) for key, item in value.items())
    if origin in (types.UnionType, typing.Union):
        return any(fits(value, part) for part in parts)
    if origin is list:
        return isinstance(value, list) and all(fits(item, parts[0]) for item in value)
    if origin is dict:
        return isinstance(value, dict) and all(fits(item, parts[1]) for item in value.values())
    return isinstance(value, hint)


def misfits(folder, absent=frozenset()):
    """The events on disk that their types do not describe. The log must have every kind but the absent."""
    with read_only_log(folder) as log:
        stored = [msgpack.unpackb(value) for value in log.values(log.position)]
    assert {event["type"] for event in stored} == set(Kind) - absent
    return [event["type"] for event in stored if not fits(event["body"], BODY_TYPES[event["type"]])]


def test_the_stored_keys_are_pinned():
    assert {kind.value: keys_of(BODY_TYPES[kind]) for kind in Kind} == BODY_KEYS
    assert {name: keys_of(part) for name, part in vars(bodies).items() if name.startswith("Stored")} == PART_KEYS


def test_the_types_describe_what_format_1_wrote(tmp_path):
    assert misfits(shutil.copytree(FIXTURE, tmp_path / "db"), LATER_KINDS) == []


def test_the_types_describe_what_is_written_today(tmp_path):
    make(tmp_path / "db")
    assert misfits(tmp_path / "db") == []
