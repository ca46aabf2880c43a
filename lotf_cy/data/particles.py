"""The truth table of particles: each one's state at its vertex."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from lotf_cy.data.columns import Column, Columns, FrozenColumns, matching_rows, private
from lotf_cy.data.foreign import as_table
from lotf_cy.data.tables import PARTICLES
from lotf_cy.errors import InputError

KEYS = ("event_id", "particle_id")
STATE = ("x", "y", "z", "px", "py", "pz")
MOTHER = ("mother_id", "mother_pdg")


class Particles(FrozenColumns):
    """A table that has been checked."""


def as_particles(table: Mapping[str, ArrayLike]) -> Particles:
    if isinstance(table, Particles):
        return table
    columns = PARTICLES.checked(as_table(table, PARTICLES.columns, "particles"))
    particles = Particles((name, private(column)) for name, column in columns.items())
    if (row := _repeat(particles)) is not None:
        event, particle = (particles[name][row] for name in KEYS)
        raise InputError(f"particle {particle} of event {event} is listed twice")
    return particles


def join_particles(tables: Sequence[Columns | None]) -> Columns | None:
    """None unless all have one, and their ids tell the particles apart."""
    distinct = {id(table): table for table in tables if table is not None}
    if any(table is None for table in tables):
        return None
    if len(distinct) == 1:
        return tables[0]
    names = set.intersection(*map(set, distinct.values()))
    joined = {name: np.concatenate([t[name] for t in distinct.values()]) for name in names}
    return joined if _repeat(joined) is None else None


def rows_of_particles(table: Columns, event_id: Column, particle_id: Column) -> Column:
    """The row of each of these particles, or -1."""
    return matching_rows([table[name] for name in KEYS], [event_id, particle_id])


def _repeat(table: Columns) -> int | None:
    keys = [table[name] for name in ("file_index", *KEYS) if name in table]
    rows = matching_rows(keys, keys)
    later = np.flatnonzero(rows != np.arange(len(rows)))
    return int(later[0]) if len(later) else None
