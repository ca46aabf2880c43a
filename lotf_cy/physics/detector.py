"""The field and the material that some tracks were fitted in, from their record."""

import json
from functools import lru_cache

from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputError
from lotf_cy.fit.model import DetectorModel
from lotf_cy.geometry.drift_relation import DRIFT_RELATIONS
from lotf_cy.geometry.material import COLUMNS, Material
from lotf_cy.settings import ANY_DRIFT, Settings
from lotf_cy.tuning.values import Tuning


def settings_of(tracks: Tracks) -> Settings:
    recorded = tracks.metadata.get("settings") or {}
    if "field" not in recorded or "material" not in tracks.metadata:
        raise InputError(
            "these tracks do not record one field and one material, as after a CSV file;"
            " tracks.replace(metadata=finder.describe()) gives them those of their finder"
        )
    return Settings().changed(recorded)


def model_of(tracks: Tracks) -> DetectorModel:
    """It serves for the way through the material, and not for hits."""
    record = [tracks.metadata.get(name) for name in ("material", "tuning")]
    return _model(settings_of(tracks), json.dumps(record))


def vacuum_of(tracks: Tracks) -> DetectorModel:
    """In their field, which is taken to be PANDA's if they record none."""
    field = tracks.metadata.get("settings", {}).get("field", Settings.field)
    return _model(Settings(field=field), json.dumps([dict.fromkeys(COLUMNS, ()), None]))


@lru_cache(maxsize=4)
def _model(settings: Settings, record: str) -> DetectorModel:
    material, tuning = json.loads(record)
    constants = Tuning(tuning or {}).in_cm(1.0)
    return DetectorModel(
        settings, constants, (0, 0), DRIFT_RELATIONS[ANY_DRIFT], Material(material)
    )
