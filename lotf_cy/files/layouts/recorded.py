"""What the record beside hits tells a finder: only what lotf put there, never a user's metadata.

Records list the user's keys. In one without that list, the first release may have mixed them with
its own, or the second found none to list. Both are version 0.1.0, so the content has to tell.
"""

from collections.abc import Callable, Mapping
from typing import Any

from lotf_cy.errors import InputWarning
from lotf_cy.files.common.metadata import ASIDE, PARTS, USERS_KEYS
from lotf_cy.files.common.tables import Table
from lotf_cy.geometry.drift_relation import DRIFT_RELATIONS

GEOMETRY = ("geometry", "geometry_digest")
OF_ANY_RECORD = ("version", "format_version", "table", "rows", PARTS)
NEWER_COLUMNS = ("time_fine", "deposit")  # that the first release did not write
USUAL_FIELD, KILOGAUSS = 2.0, 10.0  # from the second on, a field is not in T

# Each thing that steers, and the form in which lotf records it.
RECORDED: dict[str, Callable[[Any], bool]] = {
    "field": lambda value: isinstance(value, float) and abs(value) < KILOGAUSS,
    "drift": lambda value: (
        value.keys() == {"name", "radius", "time"}
        if isinstance(value, dict)
        else isinstance(value, str) and value in DRIFT_RELATIONS
    ),
    "material": lambda _: False,  # only ever beside a geometry's digest
    **dict.fromkeys(GEOMETRY, lambda value: isinstance(value, str)),
    **dict.fromkeys(("stream", "ideal"), lambda value: value is True),
}


def recorded_by_lotf(
    table: Table, may_be_stream: Callable[[], bool]
) -> tuple[dict[str, Any], list[Warning]]:
    """With a warning where it cannot be told whose a field is."""
    record = table.metadata.description if table.metadata else {}
    found = {name: record[name] for name in RECORDED if name in record}
    if USERS_KEYS in record:
        return {name: value for name, value in found.items() if name not in record[USERS_KEYS]}, []
    is_simulated = {"material", "geometry_digest"} <= found.keys()
    if is_simulated or ASIDE in record or any(name in table.names for name in NEWER_COLUMNS):
        return found, []
    if record.keys() - OF_ANY_RECORD == {*GEOMETRY, "simulation"}:  # the first `lotf simulate`
        return found, []
    if not _may_be_ours(record) or ("stream" in found and not may_be_stream()):
        return {}, []
    if found.keys() != {"field"} or found["field"] == USUAL_FIELD:
        return found, []
    text = (
        f"{table.label}: its record has a field of {found['field']:g}, which is taken as in T"
        " unless --field is given; lotf 0.1.0 did not note whether that is from the hits or from"
        " your own metadata"
    )
    return found, [InputWarning(text)]


def _may_be_ours(record: Mapping[str, Any]) -> bool:
    given = {name: value for name, value in record.items() if name not in OF_ANY_RECORD}
    return all(name in RECORDED and RECORDED[name](value) for name, value in given.items()) and (
        "geometry" in given
    ) == ("geometry_digest" in given)
