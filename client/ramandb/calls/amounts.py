"""How much is there."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ramandb.calls.caller import Caller, one_region
from ramandb_proto.convert import from_message
from ramandb_spectra.analysis.amounts.result import AmountModel, Amounts
from ramandb_spectra.analysis.amounts.standards import MAX_STANDARDS, check_count
from ramandb_spectra.core import Floats, InvalidInput, Listing, Spectrum, Stack
from ramandb_spectra.formats.inputs import OneSpectrum, Spectra, each_spectrum, one_spectrum


class AmountCalls(Caller):
    def calibrate_amounts(
        self,
        name: str,
        standards: Spectra,
        known: Mapping[str, ArrayLike],
        groups: ArrayLike | None = None,
        *,
        units: str | Mapping[str, str] = "",
        region: tuple[float, float] | None = None,
        reason: str = "",
    ) -> AmountModel:
        """Fit a model to standards of known composition, and log it with them. It supersedes any of that name.

        For each analyte, cross-validation chooses the preprocessing and the number of PLS factors. That can take
        minutes for the largest sets, so the call has no deadline.

        Args:
            name: The model's name.
            standards: The scans, in any form that `read` takes, of at least 5 different compositions.
            known: By analyte, its amount in each scan, of shape (scans,). A pandas DataFrame does as well.
            groups: Each scan's sample or batch, which cross-validation keeps whole. By default, scans of one
                composition are one sample's replicates.
            units: The unit of all the amounts, such as "g/L", or each analyte's.
            region: The range to use, as (low, high) in cm⁻¹; by default, all that the standards share.

        Returns:
            The model, with each analyte's cross-validated error, detection limit, and predicted and known amounts.
            Read its `warnings` too.

        Raises:
            InvalidInput: There are too few standards, one is faulty, or the amounts or groups do not match them.
            LimitExceeded: There are over 2,000 scans, 1,250,000 points in all, or 16 analytes.

        Example:
            ```python
            grams = [0, 2, 4, 6, 8, 10]
            standards = [scan.replace(y=scan.y + 10 * each * (abs(scan.x - 1125) < 9)) for each in grams]
            print(db.calibrate_amounts("syrup", standards, {"glucose": grams}, units="g/L"))
            print(db.amounts(standards[2], "syrup").amounts["glucose"])
            ```
        """
        if not hasattr(known, "items"):
            raise InvalidInput('the known amounts must be a mapping, such as {"glucose": [0, 2, 4, 6, 8]}')
        if not isinstance(units, str) and (unknown := [key for key in units if key not in known]):
            raise InvalidInput(f"a unit is given for {unknown[0]!r}, which is not an analyte; check its spelling")
        analytes = [
            {"name": str(key), "unit": units if isinstance(units, str) else units.get(key), "values": _numbers(key, of)}
            for key, of in known.items()
        ]
        options = {"name": name, "region": one_region(region, "a model"), "reason": reason}
        stacks = [standards] if isinstance(standards, Stack) else list(_as_stacks(standards))
        check_count(sum(map(len, stacks)), sum(stack.Y.size for stack in stacks))
        labels = None if groups is None else [str(each) for each in np.ravel(np.asarray(groups, object))]
        (reply,) = self._replies("CalibrateAmounts", standards=stacks, analytes=analytes, groups=labels, **options)
        return from_message(reply, AmountModel)

    def amounts(self, spectrum: OneSpectrum, model: str | int) -> Amounts:
        """Apply a model to a scan. Writes nothing. It works on dilute solutions too, which `identify` rejects.

        Args:
            spectrum: The scan, measured as the standards were.

        Returns:
            Each analyte's `value`, `error` and `unit`. If `outside` is true, the scan is unlike the standards or beyond
            their range, and the values are not to be used.

        Raises:
            NotFound: There is no such model, or it is revoked.
            InvalidInput: The scan is faulty, or does not cover the model's range.
        """
        return from_message(self._call("PredictAmounts", spectrum=one_spectrum(spectrum), model=str(model)), Amounts)

    def amount_model(self, model: str | int) -> AmountModel:
        """Fetch a model's report, as `calibrate_amounts` gave it."""
        return from_message(self._call("GetAmountModel", model=str(model)), AmountModel)

    def amount_models(self) -> list[AmountModel]:
        """List the models, oldest first, superseded and revoked ones too, without their values for each standard."""
        pages = self._pages("ListAmountModels")
        return Listing(from_message(each, AmountModel) for page in pages for each in page.models)

    def revoke_amount_model(self, model: str | int, *, reason: str = "") -> AmountModel:
        """Take a model out of use. The one that it superseded, if any, is in use again.

        Raises:
            Conflict: It is already revoked.
        """
        return from_message(self._call("RevokeAmountModel", model=str(model), reason=reason), AmountModel)


def _numbers(analyte: object, values: ArrayLike) -> Floats:
    try:
        numbers = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InvalidInput(f"the amounts of {analyte} must be numbers ({error})") from None
    if numbers.ndim != 1:
        raise InvalidInput(f"the amounts of {analyte} have shape {numbers.shape}; give one number for each scan")
    return numbers


def _as_stacks(standards: Spectra) -> Iterator[Stack]:
    """One for each run of scans that share an axis, which is then sent once."""
    scans = list(itertools.islice(each_spectrum(standards), MAX_STANDARDS + 1))
    for at, scan in enumerate(scans, 1):
        if not isinstance(scan, Spectrum):
            raise InvalidInput(f"standard {at} is of type {type(scan).__name__}; give a Stack, or a list of Spectrum")
        if not 0 < len(scan.x) == len(scan.y):
            raise InvalidInput(f"standard {at} has {len(scan.x)} shifts and {len(scan.y)} intensities; check its file")
    for (_, *described, keys), run in itertools.groupby(
        scans, lambda scan: (scan.x.tobytes(), scan.unit, scan.laser_nm, scan.instrument, sorted(scan.metadata))
    ):
        alike = list(run)
        columns = {key: [scan.metadata[key] for scan in alike] for key in keys}
        names = [scan.name for scan in alike]
        yield Stack(alike[0].x, [scan.y for scan in alike], None, *described, names=names, columns=columns)
