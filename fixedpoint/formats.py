"""The one specification of every signal, from which all implementations are configured."""

# ruff: noqa: RUF009 (a Signal is frozen, so defaults can share one)
import hashlib
import json
import os
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from fixedpoint.constants import MIN_CROSSING_LOG2
from fixedpoint.datapath import intermediates
from fixedpoint.signals import MAX_EXACT_BITS, FixedPointError, Signal, require_int
from fixedpoint.trigger.formats import TriggerFormats

FORMAT_VERSION = 1
MAX_TABLE_BITS = 12


@dataclass(frozen=True)
class Formats:
    """Width, rounding and overflow of every signal. Lengths are in cm.

    A specification that the implementations could not compute exactly raises
    FixedPointError. Change one with keywords or `dataclasses.replace`:

    >>> Formats(position=Signal(16, 7, "AP_TRN")).position.lsb
    0.001953125
    """

    position: Signal = Signal(18, 7)  # x or y
    step: Signal = Signal(18, 7)  # a difference of positions
    area: Signal = Signal(27, 12)  # a squared distance, a dot or a cross product of steps
    coefficient: Signal = Signal(18, 2)  # 1/n; the sine and cosine of the merge angle
    wire_slope: Signal = Signal(18, -1)  # dx/dz or dy/dz
    crossing: Signal = Signal(24, 4)  # the cross product of a wire's slope and a step
    z: Signal = Signal(18, 9)
    path: Signal = Signal(22, 11)  # length along a track in x-y
    lever: Signal = Signal(18, 9)  # a path less the mean path
    covariance: Signal = Signal(27, 19)  # the sum of lever * (z - mean z)
    z_slope: Signal = Signal(18, 7)  # dz/dpath
    intercept: Signal = Signal(25, 16)  # z at path 0
    table: Signal = Signal(18, 2)  # entries of the reciprocal and square-root tables
    table_bits: int = 7  # each table has 2**table_bits intervals per octave
    trigger: TriggerFormats = TriggerFormats()  # the signals of that preset

    def __post_init__(self) -> None:
        for name, signal in self.signals().items():
            if not isinstance(signal, Signal):
                raise FixedPointError(f"{name} must be a Signal, not {signal!r}")
        if not isinstance(self.trigger, TriggerFormats):
            raise FixedPointError(f"trigger must be a TriggerFormats, not {self.trigger!r}")
        require_int("table_bits", self.table_bits, 1, MAX_TABLE_BITS)
        self._check_constants_fit()
        for step, exact in intermediates(self.signals()).items():
            if exact.width > MAX_EXACT_BITS:
                raise FixedPointError(
                    f"{step} needs {exact.width} bits, and only {MAX_EXACT_BITS} can be computed "
                    "exactly: narrow one of these signals"
                )

    def _check_constants_fit(self) -> None:
        for name, signal in (("coefficient", self.coefficient), ("table", self.table)):
            if signal.integer < 2:
                raise FixedPointError(f"{name} must hold 1, so it needs integer of at least 2")
        if self.table.fraction <= self.table_bits:
            raise FixedPointError(
                f"table has {self.table.fraction} fraction bits, and needs more than table_bits "
                f"({self.table_bits}) to interpolate between entries"
            )
        if not -self.crossing.fraction <= MIN_CROSSING_LOG2 < self.crossing.integer - 1:
            raise FixedPointError(
                f"crossing must hold the smallest divisor, 2^{MIN_CROSSING_LOG2}, "
                f"which {self.crossing} does not"
            )

    def signals(self) -> dict[str, Signal]:
        """The signals of the nine kernels, by name."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.type is Signal}

    @property
    def fingerprint(self) -> str:
        """A short digest that differs between specifications."""
        content = self.to_dict()
        if self.trigger == TriggerFormats():  # so that vectors from before that preset keep theirs
            del content["trigger"]
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:16]

    def to_dict(self) -> dict[str, Any]:
        """The content of the TOML file."""
        return {"format_version": FORMAT_VERSION, **asdict(self)}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> "Formats":
        """The inverse of `to_dict`. What is left out keeps its default."""
        changes = dict(content)
        version = changes.pop("format_version", FORMAT_VERSION)
        if type(version) is not int or version != FORMAT_VERSION:
            raise FixedPointError(
                f"format_version is {version!r}, and this release reads {FORMAT_VERSION}"
            )
        _refuse_unknown(changes, cls, "")
        trigger = changes.get("trigger", {})
        if not isinstance(trigger, Mapping):
            raise FixedPointError("trigger must hold tables, such as [trigger.place] width = 18")
        _refuse_unknown(trigger, TriggerFormats, "[trigger] ")
        signals = _changed(TriggerFormats().signals(), trigger, "trigger.")
        changes |= _changed(cls().signals(), changes, "") | {"trigger": TriggerFormats(**signals)}
        return cls(**changes)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Formats":
        """Reads a TOML file. What it leaves out keeps its default."""
        try:
            return cls.from_dict(tomllib.loads(Path(path).read_text(encoding="utf-8-sig")))
        except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
            raise FixedPointError(f"{path}: not a TOML file: {error}") from None
        except FixedPointError as error:
            raise FixedPointError(f"{path}: {error}") from None

    def to_toml(self) -> str:
        import tomli_w

        return tomli_w.dumps(self.to_dict())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a TOML file that names every value."""
        Path(path).write_text(self.to_toml(), encoding="utf-8")


def _changed(defaults: dict[str, Signal], tables: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    signals = {}
    for name, default in defaults.items():
        given, title = tables.get(name, {}), prefix + name
        if not isinstance(given, Mapping):
            raise FixedPointError(f"{title} must be a table, such as [{title}] width = 18")
        _refuse_unknown(given, Signal, f"[{title}] ")
        try:
            signals[name] = replace(default, **given)
        except FixedPointError as error:
            raise FixedPointError(f"[{title}] {error}") from None
    return signals


def _refuse_unknown(given: Mapping[str, Any], kind: type, place: str) -> None:
    known = [field.name for field in fields(kind)]
    for name in given:
        if name not in known:
            raise FixedPointError(f"{place}unknown key {name!r}; the keys are {', '.join(known)}")
