"""The trigger's kernels again, slowly, in fxpmath: the model that the fast ones must equal.

It shares the formats, the registers and the tables with them, and no arithmetic. Sums and products
grow, so bits are lost only in a cast and in the mantissa of `FxpBatch.inverse_root`.
"""

import numpy as np
from fxpmath import Fxp
from numpy.typing import ArrayLike

from fixedpoint.signals import Words
from fixedpoint.trigger.formats import TriggerFormats
from fixedpoint.trigger.oracle_batch import FxpBatch
from fixedpoint.trigger.oracle_circle import circle, road
from fixedpoint.trigger.oracle_helix import helix
from fixedpoint.trigger.rows import checked_rows, trigger_ports
from fixedpoint.trigger.signatures import KERNELS
from fixedpoint.trigger.tables import Setup, check_setup

__all__ = ["TriggerOracle"]

_MODELS = {"circle": circle, "road": road, "helix": helix}
_BATCH_ROWS = 512  # bounds the memory of the vote


class TriggerOracle:
    """The fxpmath model for one specification and setup, with the interface of TriggerKernels."""

    def __init__(self, formats: TriggerFormats, setup: Setup) -> None:
        check_setup(formats, setup)
        self.formats, self.setup = formats, setup

    def run(self, kernel: str, inputs: ArrayLike) -> Words:
        """One row of raw outputs for each row of raw inputs. `trigger_ports` names the columns."""
        rows = checked_rows(self.formats, kernel, inputs)
        outputs = np.empty((len(rows), len(trigger_ports(self.formats, kernel).outputs)), np.int64)
        by_count = np.argsort(rows[:, 0])  # a batch is as wide as its longest call
        for first in range(0, len(rows), _BATCH_ROWS):
            chosen = by_count[first : first + _BATCH_ROWS]
            outputs[chosen] = self._run_batch(kernel, rows[chosen])
        return outputs

    def _run_batch(self, kernel: str, rows: Words) -> Words:
        capacity, _, side = KERNELS[kernel]
        batch = FxpBatch(self.formats, self.setup, kernel, rows)
        words = {
            name: np.where(batch.running, result.val if isinstance(result, Fxp) else result, 0)
            for name, result in _MODELS[kernel](batch).items()
        }
        words["status"] = batch.status
        padding = ((0, 0), (0, capacity - batch.is_hit.shape[1]))
        columns = [np.pad(words[name], padding) for name in side.columns]
        return np.hstack([*(words[name] for name in side.scalars), *columns])
