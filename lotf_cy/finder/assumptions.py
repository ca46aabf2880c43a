"""What a finder takes for granted unless it is told, and what the geometry or the hits tell it."""

import math
from collections.abc import Mapping
from typing import Any

from lotf_cy.data.events import Events
from lotf_cy.errors import InputError
from lotf_cy.geometry import Geometry
from lotf_cy.geometry.cells import cell_scales
from lotf_cy.geometry.drift_relation import DRIFT_RELATIONS, DriftRelation
from lotf_cy.geometry.material import MATERIALS
from lotf_cy.geometry.recognition import built_in_for
from lotf_cy.settings import AssumedName, AssumedNumber, Settings

LENGTHS = ("tube_radius", "neighbour_distance", "sector_link_distance", "max_distance")
WINDOW_PER_DRIFT = 1.03


def origin_of(value: object) -> str:
    return "assumed" if isinstance(value, AssumedName | AssumedNumber) else "given"


def suited_settings(settings: Settings, geometry: Geometry, drift: DriftRelation) -> Settings:
    """Lengths that nobody has set grow with the widest cells, and the window with the drift."""
    panda, scale = Settings(), float(cell_scales(geometry).max())
    return settings.assuming(
        **{name: round(scale * getattr(panda, name), 3) for name in LENGTHS},
        drift_window=max(panda.drift_window, math.ceil(WINDOW_PER_DRIFT * drift.time[-1])),
    )


def told_by(events: Events, origins: Mapping[str, str]) -> dict[str, Any]:
    """What the hits tell of the detector, where that is only assumed."""
    told = {name: events.metadata.get(name) for name in ("field", "drift")}
    if (material := events.metadata.get("material")) in MATERIALS:
        told["material"] = material
    if isinstance(told["drift"], str) and told["drift"] not in DRIFT_RELATIONS:
        raise InputError(
            f"the hits record a drift relation {told['drift']!r}, which is not built in"
        )
    if origins["geometry"] == "assumed" and (geometry := built_in_for(events)) is not None:
        told["geometry"] = geometry.name
    return {n: value for n, value in told.items() if value is not None and origins[n] == "assumed"}


def origins_in_words(provenance: Mapping[str, Any]) -> dict[str, str]:
    """What a finder's `provenance` says of the detector, each with its origin."""
    drift = provenance["drift"]
    values = {
        "geometry": provenance["geometry"],
        "field": f"{provenance['settings']['field']:g} T",
        "drift": drift if isinstance(drift, str) else drift["name"],
        "material": provenance["material"]["name"],
    }
    words = {"given": "given", "hits": "from the hits", "assumed": "assumed; --{} sets it"}
    return {
        name: f"{name} {value} ({words[provenance['origins'][name]].format(name)})"
        for name, value in values.items()
    }
