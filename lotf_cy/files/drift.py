"""Drift relations by name, or from a table."""

import os
from collections.abc import Mapping
from pathlib import Path

from lotf_cy.errors import InputError
from lotf_cy.files.formats.opening import open_table, require_file
from lotf_cy.geometry.drift_relation import DRIFT_RELATIONS, DriftLike, DriftRelation

COLUMNS = ("radius", "time")


def load_drift(drift: DriftLike) -> DriftRelation:
    """The built-in relation of that name, or a table of `radius` and `time`, or its file."""
    if isinstance(drift, DriftRelation):
        return drift
    if isinstance(drift, Mapping) and all(name in drift for name in COLUMNS):
        return DriftRelation(drift["radius"], drift["time"], name=drift.get("name", "custom"))
    if not isinstance(drift, str | os.PathLike):
        raise InputError(
            f"drift must be a name, a path or a DriftRelation, not {type(drift).__name__}"
        )
    if isinstance(drift, str) and drift in DRIFT_RELATIONS:
        return DRIFT_RELATIONS[drift]
    require_file("drift relation", drift, DRIFT_RELATIONS)
    with open_table(drift, COLUMNS, required=COLUMNS) as table:
        # Under other names, because a hit's time of -1 would be no time.
        points = table.read({f"drift {n}": own for n, own in table.match(COLUMNS).items()})
    return DriftRelation(points["drift radius"], points["drift time"], name=Path(drift).name)
