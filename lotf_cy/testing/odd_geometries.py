"""The built-in tracker, and odd little ones that break whatever a phase might assume of it."""

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.files.geometry import load_geometry
from lotf_cy.geometry import Geometry

STT = load_geometry("panda-stt1")
LARGEST_ID = 2**31 - 1


def changed(
    geometry: Geometry, name: str, rows: Column | slice = np.s_[:], **columns: Column
) -> Geometry:
    """Some rows of a geometry, with some columns replaced."""
    kept = {column: values[rows] for column, values in geometry.columns.items()}
    return Geometry(**kept | columns, name=name, path=None)


def hexagonal(
    name: str,
    layers: int,
    tubes: int,
    *,
    start: float = 20.0,
    slope: float = 0.0,
    half_length: float = 50.0,
) -> Geometry:
    """A close-packed block above the beam. With a slope, layers are tilted in turn by +, 0, -."""
    layer, place = np.divmod(np.arange(layers * tubes), tubes)
    zero = np.zeros(len(layer))
    return Geometry(
        tube_id=np.arange(len(layer)),
        layer=layer,
        sector=zero,
        x=place - tubes // 2 + layer % 2 / 2,
        y=start + layer * np.sqrt(0.75),
        z=zero,
        dir_x=slope * (1 - layer % 3),
        dir_y=zero,
        dir_z=zero + 1,
        half_length=zero + half_length,
        name=name,
    )


def relabelled(geometry: Geometry, seed: int, *, sparse: bool) -> tuple[Geometry, Column]:
    """The same wires under other ids and layer numbers, in another order. Also gives the ids."""
    random = np.random.default_rng(seed)
    size = len(geometry)
    ids = random.choice(LARGEST_ID if sparse else size, size, replace=False)
    if sparse:
        ids[ids.argmax()] = LARGEST_ID
    rows = random.permutation(size)
    labels: dict[str, Column] = {
        "tube_id": ids,
        "layer": 1000 - 7 * geometry.layer,
        "sector": 99 - geometry.sector,
    }
    return changed(geometry, "relabelled", rows, **{n: v[rows] for n, v in labels.items()}), ids


WEDGE = changed(STT, "two sectors", STT.sector < 2)
_BLOCK = hexagonal("block", 12, 16, slope=0.05)

# No two wires coincide in these, so nothing is left to the order of their rows.
DISTINCT = [
    WEDGE,
    _BLOCK,
    changed(WEDGE, "only axial", ~WEDGE.skewed),
    changed(WEDGE, "only skewed", WEDGE.skewed),
    changed(STT, "one layer", STT.layer == 0),
    hexagonal("one tube", 1, 1),
    hexagonal("one column", 45, 1),
    hexagonal("steep and short", 10, 10, slope=0.2, half_length=3),
    changed(_BLOCK, "wide cells", x=3 * _BLOCK.x, y=3 * _BLOCK.y - 50),
]
SMALL = [
    *DISTINCT,
    relabelled(WEDGE, 0, sparse=True)[0],
    hexagonal("around the beam", 11, 11, start=0.0, slope=0.05),
    changed(_BLOCK, "layers unnumbered", layer=0 * _BLOCK.layer),
    changed(_BLOCK, "wires doubled", np.arange(2 * len(_BLOCK)) // 2, tube_id=np.arange(384)),
]
# The default fixed-point formats cannot hold these.
OVERSIZED = [
    hexagonal("far out", 10, 10, start=990, slope=0.05, half_length=1000),
    hexagonal("steepest", 10, 10, slope=0.48, half_length=2),
]
BY_NAME = {geometry.name: geometry for geometry in (STT, *SMALL, *OVERSIZED)}
