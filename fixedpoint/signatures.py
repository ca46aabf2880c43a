"""What each kernel takes and gives.

The layout of words, the compiled structs, the calls from the phases and the HLS top functions are
all made from these declarations.
"""

from collections.abc import Iterator
from typing import NamedTuple

from fixedpoint import constants

UNSIGNED_BITS = {
    "flag": 1,
    "count": constants.COUNT_BITS,
    "status": constants.STATUS_BITS,
    "id": 32,
}

# The signal of each member.
RECORDS = {
    "Point": {"x": "position", "y": "position"},
    "Wire": {
        **{"x": "position", "y": "position", "z": "z"},  # its centre
        **{"slope_x": "wire_slope", "slope_y": "wire_slope"},  # dx/dz and dy/dz
        "half_z": "z",  # half its extent along z
    },
    "Sample": {"path": "path", "z": "z"},
    "ZLine": {"z0": "intercept", "slope": "z_slope"},  # z0 is at path length 0
    "Choice": {"found": "flag", "index": "count"},
}


class Port(NamedTuple):
    name: str
    kind: str  # a signal of Formats, one of UNSIGNED_BITS, or one of RECORDS
    capacity: int = 0  # of a buffer, of which the port `count` says how much is used
    is_register: bool = False  # a setting, which the phases do not pass

    @property
    def variable(self) -> str:
        return self.name + "s" * bool(self.capacity)

    @property
    def cython_type(self) -> str:
        """In physical units."""
        return (
            self.kind if self.kind in RECORDS else "int" if self.kind in UNSIGNED_BITS else "double"
        )

    @property
    def cython_parameter(self) -> str:
        by_pointer = self.capacity or (self.kind in RECORDS and self.kind != "Point")
        return (
            f"const {self.kind}* {self.variable}"
            if by_pointer
            else f"{self.cython_type} {self.name}"
        )

    def fields(self) -> Iterator[tuple[str, str, str]]:
        """The name and signal of each word, and what follows the port's variable to reach it."""
        if self.kind not in RECORDS:
            yield self.name, self.kind, ""
            return
        for index in range(self.capacity) or [""]:
            for member, signal in RECORDS[self.kind].items():
                prefixed = self.name and self.kind in ("Point", "Wire") and member in "xyz"
                name = f"{self.name}{index}_{member}" if prefixed else f"{member}{index}"
                yield name, signal, f"[{index}]" * bool(self.capacity) + f".{member}"


class Signature(NamedTuple):
    """Words are filled from the least significant bit. A status follows the output."""

    inputs: tuple[Port, ...]
    output: Port
    nan_if: str | None = None  # the status for which the phases get NaN

    @property
    def passed(self) -> list[Port]:
        return [port for port in self.inputs if not port.is_register]

    @property
    def capacity(self) -> int:
        return max(port.capacity for port in self.inputs)


def _points(*names: str) -> list[Port]:
    return [Port(name, "Point") for name in names]


def _registers(signal: str, *names: str) -> list[Port]:
    return [Port(name, signal, is_register=True) for name in names]


_COUNT, _WIRE, _POINT, _Z = (
    Port("count", "count"),
    Port("wire", "Wire"),
    Port("", "Point"),
    Port("z", "z"),
)

SIGNATURES = {
    "anchor": Signature((_COUNT, Port("tube", "Point", constants.MAX_ANCHOR_TUBES)), _POINT),
    "predict": Signature(
        (_COUNT, *_registers("flag", "quadratic"), Port("anchor", "Point", constants.MAX_ANCHORS)),
        _POINT,
    ),
    "nearest": Signature(
        (
            _COUNT,
            *_registers("area", "cut_squared", "tie_margin"),
            *_points("target"),
            Port("candidate", "Point", constants.MAX_CANDIDATES),
        ),
        Port("", "Choice"),
    ),
    "merge_test": Signature(
        (
            *_registers("coefficient", "sine", "cosine"),
            *_points("inner_a", "end_a", "inner_b", "end_b"),
        ),
        Port("merge", "flag"),
    ),
    "wire_point": Signature((_WIRE, _Z), _POINT),
    "intersect": Signature((*_points("start", "stop"), _WIRE), _Z, nan_if="DEGENERATE"),
    "path_length": Signature(
        (Port("at_start", "path"), *_points("start", "stop")), Port("path", "path")
    ),
    "z_line": Signature(
        (_COUNT, Port("origin", "flag"), Port("sample", "Sample", constants.MAX_Z_POINTS)),
        Port("", "ZLine"),
    ),
    "z_at": Signature(
        (Port("line", "ZLine"), Port("path", "path"), *_registers("z", "z_min", "z_max")), _Z
    ),
}
REGISTERS = {p.name: p for kernel in SIGNATURES.values() for p in kernel.inputs if p.is_register}

# The z-reconstruction of whole tracks: a word in and a word out for each hit. `last` ends a track.
ENGINE = "z_engine"
ENGINE_INPUTS = (Port("tube_id", "id"), Port("origin", "flag"), Port("last", "flag"))
ENGINE_OUTPUTS = (_POINT, _Z, Port("last", "flag"))
