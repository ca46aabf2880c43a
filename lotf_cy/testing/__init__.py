"""Hypothesis strategies and checks for any track finder. docs/testing.md shows their use."""

from lotf_cy.errors import import_extra

import_extra("hypothesis", "hypothesis")

from lotf_cy.testing.checks import (  # noqa: E402
    assert_found_whole,
    assert_row_order_does_not_matter,
    assert_same,
    assert_sound,
    assert_stay,
)
from lotf_cy.testing.helices import CleanTrack, event_of  # noqa: E402
from lotf_cy.testing.recipes import Recipe, pick_rows  # noqa: E402
from lotf_cy.testing.strategies import (  # noqa: E402
    bursts,
    changed_settings,
    events,
    geometries,
    recipes,
    tracks,
)

__all__ = [
    "CleanTrack",
    "Recipe",
    "assert_found_whole",
    "assert_row_order_does_not_matter",
    "assert_same",
    "assert_sound",
    "assert_stay",
    "bursts",
    "changed_settings",
    "event_of",
    "events",
    "geometries",
    "pick_rows",
    "recipes",
    "tracks",
]
