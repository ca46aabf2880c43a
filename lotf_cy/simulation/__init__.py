"""A fast simulator of antiproton-proton events in a straw tube tracker. It is not Geant4."""

from lotf_cy.simulation.flaws import flawed_detector
from lotf_cy.simulation.run import simulate

__all__ = ["flawed_detector", "simulate"]
