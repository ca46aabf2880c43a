"""What a finder takes for granted unless it is told, and what the geometry or the hits tell it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from lotf_cy.data.events import Events
from lotf_cy.data.provenance import ASSUMED, DIFFERING, LAYERED
from lotf_cy.errors import InputError, InputWarning
from lotf_cy.files.drift import load_drift
from lotf_cy.geometry import Geometry
from lotf_cy.geometry.cells import cell_scales
from lotf_cy.geometry.conditions import Conditions
from lotf_cy.geometry.drift_relation import DRIFT_RELATIONS, DriftLike, DriftRelation
from lotf_cy.geometry.material import MATERIALS, MaterialLike
from lotf_cy.geometry.recognition import built_in_for, built_in_recorded
from lotf_cy.settings import ANY_MATERIAL, AssumedName, AssumedNumber, Settings

LENGTHS = ("tube_radius", "neighbour_distance", "sector_link_distance", "max_distance")
WINDOW_PER_DRIFT = 1.03
USUAL_RESOLUTION = {n: getattr(Settings, n) for n in ("resolution_at_wire", "resolution_at_wall")}
ORIGINS = {
    "given": "given",
    "hits": "from the hits",
    "conditions": "from the conditions",
    "assumed": "assumed; --{} sets it",
}


def origin_of(value: object) -> str:
    return "assumed" if isinstance(value, AssumedName | AssumedNumber) else "given"


def suited_material(material: MaterialLike, preset: str) -> MaterialLike:
    """Only the fit of "precise" goes through the layers one by one."""
    if not isinstance(material, AssumedName):
        return material
    return AssumedName(LAYERED) if preset == "precise" else ANY_MATERIAL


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
    told = {n: value for n, value in told.items() if value is not None and origins[n] == "assumed"}
    # Where it is that of the conditions, hits from another must have them refused.
    if origins["geometry"] in ("assumed", "conditions") and (geometry := built_in_for(events)):
        told["geometry"] = geometry.name
    return told


def told_by_conditions(conditions: Conditions, origins: Mapping[str, str]) -> dict[str, Any]:
    """Their drift relation, and their geometry where that is built in and none is given."""
    told: dict[str, Any] = {"drift": conditions.drift}
    if origins["geometry"] == "assumed" and conditions.geometry is not None:
        told["geometry"] = built_in_recorded({"geometry_digest": conditions.geometry.digest})
    return {name: value for name, value in told.items() if value is not None}


def overruled_by(
    conditions: Conditions, drift: DriftLike, settings: Settings
) -> Iterator[InputWarning]:
    """Time offsets hold only with the relation that they were found with, so that one counts."""
    own, given = conditions.drift, None if origin_of(drift) == "assumed" else load_drift(drift)
    if own and given and (own.radius, own.time) != (given.radius, given.time):
        yield InputWarning(
            f"the drift relation {given.name} is not used, as the conditions {conditions.name} have"
            " their own; to use it, give only their tubes.csv"
        )
    if conditions.resolution is not None and settings.changed(USUAL_RESOLUTION) != settings:
        yield InputWarning(
            f"the settings {' and '.join(USUAL_RESOLUTION)} are not used, as the conditions"
            f" {conditions.name} have their own resolution"
        )


def lost_in_joining(events: Events, provenance: Mapping[str, Any]) -> Iterator[InputWarning]:
    for name, values in events.metadata.get(DIFFERING, {}).items():
        if values in ([ANY_MATERIAL, LAYERED], [LAYERED, ANY_MATERIAL]) and (
            provenance["preset"] != "precise"
        ):
            continue  # it assumes what some parts told
        if provenance["origins"].get(name) == "assumed":
            yield InputWarning(
                f"these events were joined from parts that differ in their {name}"
                f" ({' and '.join(_in_words(name, value) for value in values)}), so none of them"
                " is followed; reconstruct each by itself, or give the finder one for all"
            )


class Decision(NamedTuple):
    """What a finder took for the geometry, field, drift or material, and whence."""

    name: str
    value: str
    origin: str

    def __str__(self) -> str:
        return f"{self.name} {self.value} ({ORIGINS[self.origin].format(self.name)})"


def decisions_of(provenance: Mapping[str, Any]) -> list[Decision]:
    values = {name: provenance[name] for name in ("geometry", "drift", "material")}
    values["field"] = provenance["settings"]["field"]
    return [
        Decision(name, _in_words(name, values[name]), provenance["origins"][name])
        for name in ASSUMED
    ]


def _in_words(name: str, value: Any) -> str:
    if name == "field" and isinstance(value, int | float):
        return f"{value:g} T"
    return str(value.get("name") if isinstance(value, Mapping) else value)
