"""Finds the conditions of a real detector from its hits alone."""

from lotf_cy.calibration.api import calibrate

__all__ = ["calibrate"]
