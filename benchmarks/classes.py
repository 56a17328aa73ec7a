from sklearn.model_selection import StratifiedGroupKFold

SETS = (
    "cheese",
    "colon-cells",
    "ecoli-growth",
    "milk-species",
    "paracetamol-state",
    "polyethylene-grades",
    "saliva-covid",
)


def splits(scans):
    labels = [scan.name for scan in scans]
    for parts in StratifiedGroupKFold(3).split(labels, labels, [scan.metadata["specimen"] for scan in scans]):
        yield tuple([scans[at] for at in part] for part in parts)
