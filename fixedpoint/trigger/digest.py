"""The name of a setup, which ties vectors and responses to the detector that they are for."""

import hashlib

from fixedpoint.trigger.tables import Setup


def setup_digest(setup: Setup) -> str:
    registers = {name: [int(word)] for name, word in setup.registers.items()}
    words = registers | {name: table.tolist() for name, table in setup.tables.items()}
    return hashlib.sha256(repr(sorted(words.items())).encode()).hexdigest()[:16]
