"""Reading the particles' truth: our table, PandaRoot's MCTrack, or TrackML's."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from lotf_cy.data.blocks import join_rows, no_rows
from lotf_cy.data.columns import Column, Columns, owners, picked
from lotf_cy.data.particles import MOTHER, STATE, as_particles
from lotf_cy.data.tables import PARTICLES
from lotf_cy.errors import InputError, naming
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.common.parts import NumberedParts
from lotf_cy.files.common.tables import Table
from lotf_cy.files.formats.opening import input_format, open_table
from lotf_cy.files.layouts import trackml
from lotf_cy.files.streaming.external_sort import RowsById

_MEMBERS = ("fPdgCode", "fStartX", "fStartY", "fStartZ", "fPx", "fPy", "fPz")
MC_TRACK = {name: f"MCTrack.{own}" for name, own in zip(("pdg", *STATE), _MEMBERS, strict=True)}
MC_MOTHERS = {"mother_id": "MCTrack.fMotherID", "second_mother": "MCTrack.fSecondMotherID"}
BEAM_AND_TARGET = 8888  # the first digits of the codes that EvtGen gives the two as one particle
TRACKML = {
    **{name: name for name in ("particle_id", "px", "py", "pz")},
    **{"x": "vx", "y": "vy", "z": "vz", "charge": "q", "pdg": "pdgcode"},
}
QUARK_CHARGES = np.array([0, -1, 2, -1, 2, -1, 2, 0, 0, 0])  # in thirds, by their digit

ParticleReader = Callable[[Column | None], Columns]  # for the events with these ids, or for all


def read_particles(path: PathLike) -> Columns:
    """Each particle at its vertex: from a table, a PandaRoot _sim.root, or TrackML-style data."""
    if (particles := particles_in(path, is_table=True)) is None:
        raise InputError(f"{path}: there are no -particles.csv files in it")
    return particles


def particles_in(path: PathLike, *, is_table: bool = False) -> Columns | None:
    """Those that a file of hits or of truth has, if any."""
    with open_particles(path, is_table=is_table) as read:
        return read and read(None)


@contextmanager
def open_particles(path: PathLike, *, is_table: bool) -> Iterator[ParticleReader | None]:
    """Yields a function that reads them, or None if the file has none."""
    kind, file = input_format(path), Path(path)
    with ExitStack() as stack:
        parts: Callable[[Column | None], Iterable[Columns]] | None = None
        if kind in ("folder", "zip") or trackml.MEMBER.fullmatch(file.name):
            source = stack.enter_context(trackml.open_trackml(file, {}, ()))
            if "particles" in source.kinds:
                parts = partial(_of_trackml, source)
        else:
            names = [*MC_TRACK.values(), *MC_MOTHERS.values(), *PARTICLES.required, *MOTHER]
            table = stack.enter_context(open_table(path, [*names, "STTPoint.fTrackID"]))
            if table.find(MC_TRACK["pdg"]):
                parts = partial(_of_mc_track, table)
            elif is_table:
                table.expect("particles")
                rows = stack.enter_context(
                    closing(RowsById(table, table.match(PARTICLES.required, MOTHER)))
                )
                parts = partial(_of_table, table, rows)
        yield parts and partial(_joined, path, parts)


def _joined(
    path: PathLike, parts: Callable[[Column | None], Iterable[Columns]], ids: Column | None
) -> Columns:
    rows = join_rows([*parts(ids)] or [no_rows(PARTICLES.required)])
    with naming(path):
        return as_particles(rows)


def _of_table(table: Table, rows: RowsById, ids: Column | None) -> list[Columns]:
    optional = [*MOTHER, *(["file_index"] if isinstance(table, NumberedParts) else [])]
    return [
        table.read(table.match(PARTICLES.required, optional)) if ids is None else rows.take(ids)
    ]


def _of_trackml(source: trackml.TrackMlSource, ids: Column | None) -> Iterator[Columns]:
    for event, table in source.particle_tables(ids):
        found = table.match([own for own in TRACKML.values() if own != "pdgcode"], ["pdgcode"])
        rows = table.read({name: found[own] for name, own in TRACKML.items() if own in found})
        size = len(rows["particle_id"])
        yield {"event_id": np.full(size, event), "pdg": np.zeros(size, np.int64), **rows}


def charge_of(pdg: Column) -> Column:
    """From the digits of the PDG code of a lepton, hadron or nucleus."""
    code = abs(pdg).astype(np.int64)
    first, second, third = (QUARK_CHARGES[code // 10**place % 10] for place in (3, 2, 1))
    meson = np.where(second > 0, second - third, third - second) // 3
    charge = np.select(
        [code >= 10**9, np.isin(code, (11, 13, 15)), code < 100, code // 1000 % 10 > 0],
        [code // 10**4 % 1000, -1, 0, (first + second + third) // 3],
        meson,
    )
    return np.asarray(np.sign(pdg) * charge, np.float64)


def _mothers(rows: Columns, offsets: Column) -> Columns:
    """A particle from a decay in the event generator has only a second mother."""
    entry, mother = owners(offsets), rows["mother_id"]
    mother = np.where(mother < 0, rows.get("second_mother", -1), mother).astype(np.int64)
    listed = (mother >= 0) & (mother < np.diff(offsets)[entry])
    code = np.where(listed, rows["pdg"][np.where(listed, offsets[entry] + mother, 0)], 0)
    is_real = code // 10 != BEAM_AND_TARGET
    return {"mother_id": np.where(is_real, mother, -1), "mother_pdg": code * is_real}


def _of_mc_track(table: Table, ids: Column | None) -> Iterator[Columns]:
    """Only those with a point in a tube, as a shower leaves thousands of others."""
    wanted = {name: table.match([own])[own] for name, own in MC_TRACK.items()}
    wanted |= {name: has for name, branch in MC_MOTHERS.items() if (has := table.find(branch))}
    span = range(table.n_entries or 0)
    if ids is not None:
        span = span[max(ids.min(), 0) : max(ids.max() + 1, 0)] if len(ids) else span[:0]
    for block in table.blocks(wanted, 256, span):
        rows, offsets = block.checked().columns, block.offsets
        if offsets is None:
            raise InputError(f"{table.label}: MCTrack must hold a list for each event")
        entries = range(block.first_entry, block.first_entry + len(offsets) - 1)
        (points,) = table.blocks({"particle_id": "STTPoint.fTrackID"}, len(entries), entries)
        assert points.offsets is not None
        entry = owners(points.offsets)
        own = points.checked().columns["particle_id"]
        listed = (own >= 0) & (own < np.diff(offsets)[entry])
        chosen, first = np.unique((offsets[entry] + own)[listed], return_index=True)
        if "mother_id" in rows:
            rows = rows | _mothers(rows, offsets)
        yield {
            "event_id": block.first_entry + entry[listed][first],
            "particle_id": own[listed][first],
            "charge": charge_of(rows["pdg"][chosen]),
            **picked(rows, chosen),
        }
