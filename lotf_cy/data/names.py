"""Finding our columns among names as people spell them."""

import re
from collections.abc import Iterable
from functools import lru_cache

from lotf_cy.errors import InputError
from lotf_cy.text import printable

UNIT = re.compile(r"\s*[\[(]([^\[\]()]*)[\])]\s*$")
OUR_UNITS = ("cm", "ns", "gev", "gev/c", "rad", "")


@lru_cache(maxsize=4096)  # a TrackML-style folder asks again for each of its many files
def plain_name(name: str) -> str:
    """A column name without case, punctuation or unit: 'Tube ID' is 'tubeid'."""
    return re.sub(r"[\W_]+", "", UNIT.sub("", name)).casefold()


def find_column(name: str, names: Iterable[str], label: str) -> str | None:
    """The one of `names` that spells `name`, or else such a field beside a nested `tube_id`."""
    plain, names = plain_name(name), list(names)
    matches = [other for other in names if plain_name(other) == plain]
    if not matches and "." not in name and (record := _record_of_hits(tuple(names))):
        matches = [
            n for n in names if n.startswith(record) and plain_name(n[len(record) :]) == plain
        ]
    if matches.count(name) == 1:
        return name
    if len(matches) > 1:
        raise InputError(f"{label}: {len(matches)} columns are called {name}; keep only one")
    if matches and (unit := UNIT.search(matches[0])) and unit[1].casefold() not in OUR_UNITS:
        raise InputError(
            f"{label}: column {printable(matches[0])} names another unit than cm, ns or GeV/c"
        )
    return matches[0] if matches else None


@lru_cache(maxsize=16)
def _record_of_hits(names: tuple[str, ...]) -> str | None:
    """Such as `hits.`, if the only tube ids are `hits.tube_id`."""
    parts = [name.rpartition(".") for name in names]
    records = [record + dot for record, dot, field in parts if plain_name(field) == "tubeid"]
    return records[0] if len(records) == 1 else None
