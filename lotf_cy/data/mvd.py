"""Pickles of Events from 0.1.0 name this module."""

from functools import partial

from lotf_cy.data.event_rows import EventRows
from lotf_cy.data.tables import MVD

MvdHits = partial(EventRows, MVD)
