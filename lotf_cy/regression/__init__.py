"""Comparing two reconstructions of the same events, without any truth."""

from lotf_cy.regression.differences import compare
from lotf_cy.regression.outcome import TrackComparison

__all__ = ["TrackComparison", "compare"]
