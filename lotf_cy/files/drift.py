"""Drift relations by name, or from a table."""

from collections.abc import Mapping
from pathlib import Path

from lotf_cy.files.formats.opening import is_built_in, open_table
from lotf_cy.geometry.drift_relation import DRIFT_RELATIONS, DriftLike, DriftRelation

COLUMNS = ("radius", "time")


def load_drift(drift: DriftLike) -> DriftRelation:
    """The built-in relation of that name, or a table of `radius` and `time`, or its file."""
    if isinstance(drift, DriftRelation):
        return drift
    if isinstance(drift, Mapping) and all(name in drift for name in COLUMNS):
        return DriftRelation(drift["radius"], drift["time"], name=drift.get("name", "custom"))
    if is_built_in("drift", drift, DRIFT_RELATIONS, DriftRelation):
        return DRIFT_RELATIONS[str(drift)]
    assert not isinstance(drift, Mapping)
    with open_table(drift, COLUMNS, required=COLUMNS) as table:
        # Under other names, because a hit's time of -1 would be no time.
        points = table.read({f"drift {n}": own for n, own in table.match(COLUMNS).items()})
    return DriftRelation(points["drift radius"], points["drift time"], name=Path(drift).name)
