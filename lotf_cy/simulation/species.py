"""The kinds of particle that the simulator knows."""

from enum import IntEnum
from math import inf

import numpy as np

from lotf_cy.data.columns import Column


class Species(IntEnum):
    """In the order of the enum in reactions.pxd. Charged antiparticles go by their charge."""

    PHOTON = 0
    ELECTRON = 1
    MUON = 2
    PION = 3
    KAON = 4
    PROTON = 5
    NEUTRON = 6
    ANTINEUTRON = 7
    NEUTRAL_PION = 8
    SHORT_KAON = 9
    LAMBDA = 10
    ANTILAMBDA = 11


# By species: the mass in GeV, and c tau in cm.
MASS = (0, 0.000511, 0.1057, 0.1396, 0.4937, 0.9383, 0.9396, 0.9396, 0.135, 0.4976, 1.1157, 1.1157)
DECAY_LENGTH = (inf, inf, 65_864.0, 780.4, 371.1, inf, inf, inf, 2.5e-6, 2.684, 7.85, 7.85)
# The PDG code of the positive or neutral one.
PDG_CODE = (22, -11, -13, 211, 321, 2212, 2112, -2112, 111, 310, 3122, -3122)


def pdg_codes(species: Column, charge: Column) -> Column:
    return np.asarray(np.array(PDG_CODE)[species] * np.where(charge < 0, -1, 1))
