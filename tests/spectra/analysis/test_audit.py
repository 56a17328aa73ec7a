from collections import Counter

import numpy as np

import ramandb
from tests.measured import load, needs_data
from tests.simulated import scan


def test_a_mislabelled_reference_is_blamed_and_not_those_that_it_fits(db):
    db.add([scan(0, 1, name="PP"), scan(1, 1, name="PVC"), scan(0, 2, name="PVC", metadata={"lot": 7})])
    steps = []
    (found,) = db.audit(progress=lambda *step: steps.append(step))
    assert (found.fault, found.reference_id, found.remedy) == ("mislabelled", 3, ("edit", "3", "--name=PP"))
    assert steps == [(0, 3), (3, 3)] and db.audit(where={"lot": 8}) == []


def test_kin_in_one_group_are_not_synonyms(db):
    db.add([scan(0, 1, name="pyrope"), scan(0, 2, name="pyrope"), scan(0, 3, name="almandine")])
    assert [found.remedy for found in db.audit()] == [("merge", "almandine", "pyrope")]
    db.group(["pyrope", "almandine"], "garnet")
    assert db.audit() == []


@needs_data
def test_at_least_half_of_the_labels_swapped_among_measured_plastics_are_found(tmp_path):
    spectra, rng = list(load("plastics/library")), np.random.default_rng(5)
    common = sorted(name for name, count in Counter(each.name for each in spectra).items() if count >= 10)
    swapped = {}
    for at in rng.choice([at for at, each in enumerate(spectra) if each.name in common], 10, replace=False):
        swapped[at + 1] = spectra[at].name
        spectra[at] = spectra[at].replace(name=rng.choice([name for name in common if name != spectra[at].name]))
    with ramandb.open(tmp_path / "db") as db:
        assert db.add(spectra).added == len(spectra)
        found = [each for each in db.audit() if each.fault == "mislabelled"]
    caught = [each for each in found if each.reference_id in swapped]
    assert len(caught) >= 5 and len(found) - len(caught) <= 3
    assert all(each.other == swapped[each.reference_id] for each in caught if each.remedy[0] == "edit")
