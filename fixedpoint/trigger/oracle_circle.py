"""The kernels `circle` and `road` in fxpmath.

A wire lies `left + bend * r^2` to the left of a circle that leaves the origin straight ahead.
"""

from fxpmath import Fxp

from fixedpoint.oracle import FxpVector, Mask, negated, value
from fixedpoint.trigger.constants import MIN_SEED_HITS, TriggerStatus
from fixedpoint.trigger.oracle_batch import (
    PLACE_SCALE,
    SQUARE_SCALE,
    FxpBasis,
    FxpBatch,
    count,
    scaled,
    size,
)

ON_CIRCLE = 11 / 16  # the share of a seed's hits that must lie near its circle

Outputs = dict[str, Fxp | Mask]


def circle(batch: FxpBatch) -> Outputs:
    """Fits left = tangent * ahead - curve * r^2, as seen along `azimuth`."""
    batch.check_count(MIN_SEED_HITS)
    wires, basis = FxpVector(batch["x"], batch["y"]), FxpBasis(batch, batch.is_hit)
    ahead, left = batch.turned(batch.heading(batch["azimuth"]), wires)
    square = batch.cast("square", wires.dot(wires))
    batch.give_up(TriggerStatus.DEGENERATE, ~basis.add(ahead, PLACE_SCALE))
    batch.give_up(TriggerStatus.DEGENERATE, ~basis.add(square, SQUARE_SCALE))
    residuals, weights = basis.orthogonalised(left, PLACE_SCALE)
    per_ahead, per_square = basis.solve(weights)

    one, tangent = batch["one"], batch.checked("ratio", negated(per_ahead))
    cosine = batch.checked("ratio", batch.inverse_root(one * one + tangent * tangent))
    sine = batch.checked("ratio", tangent * cosine)
    cubic = batch.checked("ratio", sine * sine) * batch["arc_sine"]
    turns_per_sine = batch.checked("ratio", batch["per_turn"] + cubic)
    angle = batch.cast("angle", batch["azimuth"] + sine * turns_per_sine)
    bend = batch.checked("bend", scaled(per_square * cosine, SQUARE_SCALE - PLACE_SCALE))

    is_near = batch.is_hit & (size(residuals) < value(batch["seed_width"]))
    batch.flag(TriggerStatus.REJECTED, count(is_near) < ON_CIRCLE * count(batch.is_hit))
    batch.flag(TriggerStatus.REJECTED, size(bend) >= value(batch["tightest"]))
    batch.flag(TriggerStatus.REJECTED, size(tangent) >= value(one))
    return {"angle": angle, "bend": bend}


def road(batch: FxpBatch) -> Outputs:
    """The wires that the circle's first half turn passes within their reach."""
    batch.check_count(1)
    ahead, left = batch.turned(batch.heading(batch["angle"]), FxpVector(batch["x"], batch["y"]))
    gap = batch.cast("place", left + batch["bend"] * batch["square"])
    return {"is_on": batch.is_hit & (size(gap) < value(batch["reach"])) & (value(ahead) > 0)}
