"""The ways in which many wires move together: the whole tracker's, and each sector's."""

from dataclasses import dataclass

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.geometry import Geometry

MOST_SECTORS = 32  # of more, the wires move singly
WHOLE = {  # in words, and the unit of its size
    "shift_x": ("the shift in x", "cm"),
    "shift_y": ("the shift in y", "cm"),
    "turn": ("the turn about the beam", "rad"),
    "curl": ("the curl", "rad/cm"),
    "shift_z": ("the shift in z", "cm"),
}


@dataclass(frozen=True)
class Modes:
    """Those of the whole tracker come first. No mode holds any part of those before it."""

    names: tuple[str, ...]  # of the whole tracker's
    shifts: Column  # by tube, axis and mode; an amplitude is in cm, in the mean square of wires
    units: Column  # the size of each of the whole tracker's, for an amplitude of 1

    @classmethod
    def of(cls, geometry: Geometry) -> "Modes":
        place = np.column_stack([geometry.x, geometry.y])
        x, y, turn = _rigid(place, np.ones(len(place), bool))
        slopes = np.column_stack([geometry.dir_x, geometry.dir_y]) / geometry.dir_z[:, None]
        curl = turn * np.hypot(*place.T)[:, None]
        patterns = (x, y, turn, curl, -slopes * geometry.skewed[:, None])
        whole: dict[str, Column] = {}
        units = []
        for name, pattern in zip(WHOLE, patterns, strict=True):
            rest = _without(pattern, list(whole.values()))
            if (size := _size(rest)) > 1e-6 * _size(pattern):
                whole[name] = rest / size
                units.append(1 / size)
        sectors, modes = np.unique(geometry.sector), list(whole.values())
        for sector in sectors if 1 < len(sectors) <= MOST_SECTORS else ():
            is_own = geometry.sector == sector
            for pattern in _rigid(place - place[is_own].mean(axis=0), is_own):
                if size := _size(pattern[is_own]):
                    modes.append(_without(pattern / size, list(whole.values())))
        return cls(tuple(whole), np.stack(modes, axis=-1), np.array(units))

    def __len__(self) -> int:
        return int(self.shifts.shape[-1])


def _rigid(place: Column, moves: Column) -> list[Column]:
    """Shifts along x and y, and a turn about the origin of `place`."""
    return [it * moves[:, None] for it in (*np.eye(2), place[:, ::-1] * [-1, 1])]


def _size(pattern: Column) -> float:
    return float(np.sqrt((pattern**2).sum(axis=1).mean()))


def _without(pattern: Column, modes: list[Column]) -> Column:
    for mode in modes:
        pattern = pattern - mode * (pattern * mode).sum(axis=1).mean()
    return pattern
