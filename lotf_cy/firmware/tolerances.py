"""What a scan measures in each reconstruction, and what it asks of that."""

import numbers
from dataclasses import asdict, dataclass
from typing import NamedTuple, TypeAlias

from lotf_cy.errors import InputError


class Quality(NamedTuple):
    """One reconstruction. The last two need truth, and are None without it."""

    same_tubes_pct: float
    z_within_pct: float
    z_p99_cm: float
    found_pct: float | None
    true_z_within_10cm_pct: float | None

    def keeps(self, tolerance: "AnyTolerance") -> bool:
        return not misses(self, tolerance)

    def cells(self) -> list[object]:
        return _cells(self)


class TriggerQuality(NamedTuple):
    """One of the preset "trigger". The last four need truth, and the last three its particles."""

    same_momentum_pct: float
    pt_difference_p68_pct: float
    same_tubes_pct: float
    overflowed_tracks: int
    found_pct: float | None = None
    pt_p68_pct: float | None = None
    measured_pct: float | None = None
    measured_with_theta_pct: float | None = None

    def keeps(self, tolerance: "AnyTolerance") -> bool:
        return not misses(self, tolerance)

    def cells(self) -> list[object]:
        return _cells(self)


AnyQuality: TypeAlias = Quality | TriggerQuality

COLUMNS = {  # the heading and the decimals of each figure
    "same_tubes_pct": ("same tubes %", 2),
    "z_within_pct": ("z agrees %", 2),
    "z_p99_cm": ("z error p99 cm", 4),
    "found_pct": ("found %", 1),
    "true_z_within_10cm_pct": ("true z 10 cm %", 1),
    "same_momentum_pct": ("same momentum %", 2),
    "pt_difference_p68_pct": ("pT from float %", 3),
    "overflowed_tracks": ("overflowed", 0),
    "pt_p68_pct": ("pT p68 %", 2),
    "measured_pct": ("measured %", 1),
    "measured_with_theta_pct": ("with theta %", 1),
}


def headings(quality: AnyQuality) -> list[str]:
    return [COLUMNS[name][0] for name in quality._fields]


def _cells(quality: AnyQuality) -> list[object]:
    figures = quality._asdict().items()
    return [None if v is None else f"{v:.{COLUMNS[name][1]}f}" for name, v in figures]


@dataclass(frozen=True)
class Tolerance:
    """How closely fixed point must follow floating point. Nothing may overflow, either."""

    same_tubes_pct: float = 99.0
    z_cm: float = 0.1
    z_within_pct: float = 99.0

    def __post_init__(self) -> None:
        _validate(self)

    def demands(self) -> dict[str, str]:
        """What each of its shares counts. A quality has figures of the same names."""
        return {
            "same_tubes_pct": "tracks keep their tubes",
            "z_within_pct": f"hits keep z within {self.z_cm:g} cm",
        }

    def __str__(self) -> str:
        return (
            f"{self.same_tubes_pct:g} % of tracks with float's tubes, z within {self.z_cm:g} cm "
            f"for {self.z_within_pct:g} % of their hits, no overflow"
        )


@dataclass(frozen=True)
class TriggerTolerance:
    """How closely the preset "trigger" in integers must follow itself in floating point.

    A track has the same momentum if it keeps its charge, pT within `pt_pct` and both angles
    within `angle_mrad`, and its status shows no overflow.
    """

    same_momentum_pct: float = 85.0
    pt_pct: float = 2.0
    angle_mrad: float = 10.0

    def __post_init__(self) -> None:
        _validate(self)

    def demands(self) -> dict[str, str]:
        """What its share counts. A quality has a figure of the same name."""
        return {"same_momentum_pct": "tracks keep their momentum"}

    def __str__(self) -> str:
        return (
            f"{self.same_momentum_pct:g} % of tracks with float's charge, pT within "
            f"{self.pt_pct:g} %, phi and theta within {self.angle_mrad:g} mrad, and no overflow"
        )


AnyTolerance: TypeAlias = Tolerance | TriggerTolerance


def _validate(tolerance: AnyTolerance) -> None:
    for name, value in asdict(tolerance).items():
        highest = 100 if name.endswith("_pct") else 1000
        if not isinstance(value, numbers.Real) or not 0 < float(value) <= highest:
            raise InputError(f"{name} must be above 0 and at most {highest}, not {value!r}")


def misses(quality: AnyQuality, tolerance: AnyTolerance) -> list[str]:
    """Each share that is too low, in words."""
    return [
        f"{getattr(quality, name):.2f} % of {what}, not {getattr(tolerance, name):g} %"
        for name, what in tolerance.demands().items()
        if getattr(quality, name) < getattr(tolerance, name)
    ]
