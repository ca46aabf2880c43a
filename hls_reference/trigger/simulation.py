"""Runs the trigger's compiled C++ on batches of raw words."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fixedpoint import Formats
from fixedpoint.signals import Words
from fixedpoint.trigger.digest import setup_digest
from fixedpoint.trigger.engine import TRIGGER_ENGINE
from fixedpoint.trigger.formats import TriggerFormats
from fixedpoint.trigger.rows import checked_rows, trigger_ports
from fixedpoint.trigger.tables import Setup, check_setup
from hls_reference.errors import HlsError
from hls_reference.runner import build, respond
from hls_reference.trigger.header import setup_text
from hls_reference.trigger.project import design_sources
from hls_reference.trigger.roms import TriggerRoms

BATCH = 4096  # rows; one of `helix` is 2.6 kB of hex


class TriggerSimulation:
    """The compiled design, with the interface of TriggerKernels. One build serves any Setup.

    `executable` is a bench that was built elsewhere, such as in an exported project. It refuses
    another Setup, and any `formats` but the whole specification that it was made for.
    With `roms` it also runs "trigger_engine", in a build for that detector alone.
    """

    def __init__(
        self,
        formats: Formats | TriggerFormats,
        setup: Setup,
        *,
        executable: Path | None = None,
        roms: TriggerRoms | None = None,
    ) -> None:
        self._whole = formats if isinstance(formats, Formats) else Formats(trigger=formats)
        self.formats, self.setup = self._whole.trigger, setup
        check_setup(self.formats, setup)
        if roms and (roms.formats, setup_digest(roms.setup)) != (self._whole, setup_digest(setup)):
            raise HlsError(f"the ROMs of {roms.geometry} are for another specification or Setup")
        self.roms = roms
        self.executable = executable or build(
            design_sources(self._whole, setup if roms else None, roms)
        )

    def run(self, kernel: str, inputs: ArrayLike) -> Words:
        """A kernel gives a row of raw words for each row. `trigger_ports` names the columns."""
        rows = checked_rows(self.formats, kernel, inputs)
        layout = trigger_ports(self.formats, kernel)
        if kernel == TRIGGER_ENGINE:
            if self.roms is None:
                raise HlsError("the engine needs roms=lotf_cy.firmware.TriggerEngine().roms")
            return respond(self.executable, self._whole, kernel, layout, rows, self.roms.digest)
        digest, words = setup_digest(self.setup), setup_text(self.setup)
        answers = [
            respond(self.executable, self._whole, kernel, layout, batch, digest, words)
            for batch in np.split(rows, range(BATCH, len(rows), BATCH))
        ]
        return np.concatenate(answers)
