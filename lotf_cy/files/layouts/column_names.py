"""What other people call the columns of a hit table."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from lotf_cy.data.hit_columns import COUNTER, FIELD, HIT_COLUMNS
from lotf_cy.errors import InputError
from lotf_cy.files.common.tables import Table

CENTRE_COLUMNS = ("tube_x", "tube_y", "tube_z")
MAPPABLE = ("event_id", *HIT_COLUMNS, *CENTRE_COLUMNS)
CHORD_COLUMNS = ("in_x", "in_y", "out_x", "out_y")  # in the frame of the tube
ADVICE = "; name yours with --column {}=NAME (columns= in Python)"


@dataclass(frozen=True)
class Naming:
    names: Mapping[str, str]  # theirs for each of ours
    sign: str  # a column that tells this layout from others
    stt_code: int | None = None  # in the column `detector`


def _names(ours: str, theirs: str) -> dict[str, str]:
    return dict(zip(ours.split(), theirs.split(), strict=True))


OWN = Naming({name: name for name in (*MAPPABLE, FIELD)}, sign="tube_id")
AUTHORS = Naming(
    _names(
        "event_id tube_id isochrone particle_id true_x true_y true_z tube_x tube_y tube_z detector",
        "EvtNum   detID   isochrone trackID     mx     my     mz     x      y      z      type",
    ),
    sign="EvtNum",
    stt_code=1,
)
TRACKML = Naming(
    _names(
        "event_id tube_id   hit_id detector  tube_x tube_y tube_z isochrone time particle_id",
        "event_id module_id hit_id volume_id x      y      z      isochrone time particle_id",
    )
    | _names("true_x true_y true_z true_px true_py true_pz", "tx ty tz tpx tpy tpz")
    | {"deposit": "depcharge"},
    sign="volume_id",
    stt_code=9,
)
_HIT_MEMBERS = _names(
    "tube_id isochrone  time       tube_x tube_y tube_z point     deposit",
    "fTubeID fIsochrone fTimeStamp fX     fY     fZ     fRefIndex fDepCharge",
)
PANDAROOT, SORTED_HITS = (
    Naming({name: f"{branch}.{own}" for name, own in _HIT_MEMBERS.items()}, f"{branch}.fTubeID")
    for branch in ("STTHit", "STTSortedHits")
)
PANDAROOT_TRUTH = {
    name: f"STTPoint.{member}"
    for name, member in _names(
        "tube_id particle_id true_x true_y true_z true_px true_py true_pz",
        "fTubeID fTrackID    fX     fY     fZ     fPx     fPy     fPz",
    ).items()
}
_CHORD = ("fX_in_local", "fY_in_local", "fX_out_local", "fY_out_local")
IDEAL_HITS = Naming(
    PANDAROOT_TRUTH | {n: f"STTPoint.{own}" for n, own in zip(CHORD_COLUMNS, _CHORD, strict=True)},
    sign="STTPoint.fTubeID",
)
LAYOUTS = (OWN, SORTED_HITS, PANDAROOT, AUTHORS, TRACKML, IDEAL_HITS)


def known_names(mapping: Mapping[str, str | None]) -> set[str]:
    """Column names by which a table of hits is recognised."""
    names = {name for layout in LAYOUTS for name in layout.names.values()}
    return names | {name for name in mapping.values() if name}


def check_mapping(mapping: Mapping[str, str | None]) -> None:
    for name in mapping:
        if name not in (*MAPPABLE, COUNTER):
            raise InputError(f"cannot map {name!r}: the columns of hits are {', '.join(MAPPABLE)}")


def recognise(table: Table, mapping: Mapping[str, str | None]) -> Naming:
    tube = mapping.get("tube_id")
    for layout in LAYOUTS:
        own = table.find(layout.names["tube_id"])
        if own and table.find(layout.sign) and (not tube or table.find(tube) == own):
            return layout
    return OWN


def is_time_based(table: Table, layout: Naming) -> bool:
    return layout is SORTED_HITS or (layout is PANDAROOT and "STTHit" in table.time_based)


def select(
    table: Table, layout: Naming, mapping: Mapping[str, str | None], skipped: Collection[str]
) -> dict[str, str]:
    """The table's name for each of our columns that it has and that is not skipped."""
    wanted = {}
    for name, theirs in {**layout.names, **mapping}.items():
        if theirs and name not in (*skipped, COUNTER):
            if own := table.find(theirs):
                wanted[name] = own
            elif name in mapping:
                raise table.lacks([theirs])
    if not all(name in wanted for name in CENTRE_COLUMNS):
        wanted = {name: own for name, own in wanted.items() if name not in CENTRE_COLUMNS}
    return wanted
