"""What is known of where events or tracks came from."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from lotf_cy.errors import InputError
from lotf_cy.text import printable

# What hits may tell a finder, and what it assumes of those that do not.
ASSUMED = {"geometry": "panda-stt1", "field": 2.0, "drift": "polynomial", "material": "full"}
NESTED = ("settings", "conditions")  # records of which joined parts keep what they share
LAYERED = "layered"  # the material that the preset "precise" assumes instead
DIFFERING = "differing"  # for joined events: what only some of them told, by its name


class Provenance(Mapping[str, Any]):
    """A mapping fit for JSON that cannot be changed, however deep."""

    def __init__(self, entries: Mapping[str, Any]) -> None:
        try:
            self._texts = {name: json.dumps(value) for name, value in entries.items()}
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(f"metadata must be a mapping that suits JSON: {error}") from None

    def __getitem__(self, name: str) -> Any:
        return json.loads(self._texts[name])

    def __contains__(self, name: object) -> bool:
        return name in self._texts

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __len__(self) -> int:
        return len(self._texts)

    def __repr__(self) -> str:
        return repr(dict(self))


UNKNOWN = Provenance({})


def as_provenance(entries: Mapping[str, Any] | None) -> Provenance:
    return (
        entries if isinstance(entries, Provenance) else Provenance(entries) if entries else UNKNOWN
    )


def agreed(parts: Iterable[Mapping[str, Any]]) -> Provenance:
    """The entries that all have alike, also one level down."""
    first, *others = {id(part): part for part in parts}.values() or [UNKNOWN]
    if not others:
        return as_provenance(first)
    common = {}
    for name, value in first.items():
        theirs = [other[name] for other in others if name in other]
        if len(theirs) == len(others) and all(their == value for their in theirs):
            common[name] = value
        elif name in NESTED and sum(isinstance(it, dict) for it in (value, *theirs)) > len(others):
            common[name] = dict(agreed([value, *theirs]))
    return Provenance(common)


def joined(parts: Iterable[Mapping[str, Any]]) -> Provenance:
    """For events: what is `agreed`, and what a finder can no longer follow."""
    distinct = list({id(part): part for part in parts}.values())
    common, differing = agreed(distinct), {}
    if len(distinct) < 2:
        return common
    for name in ASSUMED.keys() - common.keys():
        assumed = LAYERED if name == "material" else ASSUMED[name]
        own = [assumed if part.get(name) is None else part[name] for part in distinct]
        told = [p.get(DIFFERING, {}).get(name, [v]) for p, v in zip(distinct, own, strict=True)]
        values = {json.dumps(value): value for values in told for value in values}
        if any(value != assumed for value in values.values()):
            differing[name] = list(values.values())
    return (
        Provenance({**common, DIFFERING: dict(sorted(differing.items()))}) if differing else common
    )


def conditions_in(metadata: Mapping[str, Any]) -> tuple[str | None, str]:
    """The digest of those that tracks were made with, and words for them. "" is for none."""
    record = metadata.get("conditions")
    if not isinstance(record, dict):
        return ("", "no conditions") if "preset" in metadata else (None, "unknown conditions")
    if "digest" not in record:
        return "several", "several sets of conditions"
    name, digest = printable(str(record.get("name", ""))), printable(str(record["digest"])[:12])
    return record["digest"], f"the conditions {name} ({digest})".replace("  ", " ")


def told_of(metadata: Mapping[str, Any], name: str) -> Any:
    return ASSUMED[name] if (value := metadata.get(name)) is None else value


def steer_alike(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """A geometry counts where both name one, since tube positions may tell it too."""
    names = [name for name in ASSUMED if name != "geometry" or (name in first and name in second)]
    return bool(first.get("stream")) == bool(second.get("stream")) and all(
        told_of(first, name) == told_of(second, name) for name in names
    )
