"""The values of the constants. constants.toml has their names, defaults and units."""

import numbers
import os
import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeAlias

from lotf_cy.errors import InputError
from lotf_cy.settings import FORMAT_VERSION, toml_values

LISTING = Path(__file__).with_name("constants.toml").read_text()
_LINES = re.findall(r"^(\w+) = (\S+)  # (?:\[(.*?)\])?", LISTING, re.MULTILINE)
DEFAULTS: dict[str, float] = {n: int(v) if v.isdigit() else float(v) for n, v, _ in _LINES}
UNITS: dict[str, str] = {name: unit for name, _, unit in _LINES}
CELL_POWERS = {"cell": 1, "cell/ns": 1, "cell^2": 2, "1/cell": -1, "1/cell^2": -2}


def limits(name: str) -> tuple[float, float]:
    """Within these the compiled code stays in its buffers, and its loops end."""
    default = DEFAULTS[name]
    if isinstance(default, int):
        return -(-default // 4), 4 * default
    if "_typical_" in name:
        return -10 * default, 10 * default
    return 0 if name.endswith(("_cost", "_bonus")) else default / 10, 10 * default


class Tuning(Mapping[str, float]):
    """The value of every tuned constant, by name. `changes` replace some of the defaults."""

    def __init__(self, changes: Mapping[str, Any] | None = None) -> None:
        self._values = DEFAULTS | {n: _checked(n, v) for n, v in (changes or {}).items()}

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Tuning":
        """Read a TOML file of `name = value` lines. What it leaves out keeps its default."""
        with toml_values(path) as values:
            return cls(values)

    @property
    def changes(self) -> dict[str, float]:
        """The constants that differ from their defaults."""
        return {name: value for name, value in self.items() if value != DEFAULTS[name]}

    def to_toml(self) -> str:
        """The text of a file that `load` reads, with every constant, its unit and its meaning."""
        listing = re.sub(r"^(\w+) = \S+", lambda m: f"{m[1]} = {self[m[1]]}", LISTING, flags=re.M)
        return listing.replace("\n\n", f"\nformat_version = {FORMAT_VERSION}\n\n", 1)

    def in_cm(self, cell: float) -> dict[str, float]:
        """Internal: for the compiled code, in a chamber whose cells are so many times PANDA's."""
        powers = ((name, CELL_POWERS.get(unit)) for name, unit in UNITS.items())
        return self._values | {n: self[n] * cell**p for n, p in powers if p} | {"cell": cell}

    def __getitem__(self, name: str) -> float:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        return f"Tuning({self.changes})"


TuningLike: TypeAlias = Mapping[str, Any] | str | os.PathLike[str]


def as_tuning(tuning: TuningLike | None) -> Tuning:
    if isinstance(tuning, str | os.PathLike):
        return Tuning.load(tuning)
    if not isinstance(tuning, Mapping | None):
        raise InputError(
            f"tuning must be a Tuning, a dict or a path, not a {type(tuning).__name__}"
        )
    return tuning if isinstance(tuning, Tuning) else Tuning(tuning)


def _checked(name: str, value: Any) -> float:
    if name not in DEFAULTS:
        hint = "".join(f"; is it {near}?" for near in get_close_matches(str(name), DEFAULTS, 1))
        raise InputError(f"there is no tuned constant {name!r}{hint}")
    (low, high), is_count = limits(name), isinstance(DEFAULTS[name], int)
    is_number = isinstance(value, numbers.Integral if is_count else numbers.Real)
    if isinstance(value, bool) or not (is_number and low <= value <= high):
        raise InputError(
            f"the constant {name} must be a {'whole ' * is_count}number from {low:g} to {high:g},"
            f" not {value!r}"
        )
    return int(value) if is_count else float(value)
