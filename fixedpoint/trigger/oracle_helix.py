"""The kernel `helix` in fxpmath: from a circle and the hits on its road to a track."""

from typing import NamedTuple

import numpy as np
from fxpmath import Fxp

from fixedpoint.oracle import FxpVector, Mask, exact, holding, negated, select, total, value
from fixedpoint.trigger import constants
from fixedpoint.trigger.constants import TriggerStatus
from fixedpoint.trigger.oracle_batch import (
    LEVER_SCALE,
    PLACE_SCALE,
    SQUARE_SCALE,
    FxpBasis,
    FxpBatch,
    clipped,
    count,
    only,
    scaled,
    size,
    step_of,
)
from fixedpoint.trigger.oracle_circle import Outputs

TETRAHEDRON = ((1, -1, -1), (-1, 1, -1), (-1, -1, 1), (1, 1, 1))


class FxpView(NamedTuple):
    """The wires, as seen from the given circle."""

    ahead: Fxp
    square: Fxp
    path: Fxp  # along the circle
    gap: Fxp  # to its left
    lean: Fxp  # how the gap grows with z


def helix(batch: FxpBatch) -> Outputs:
    batch.check_count(constants.MIN_FIT_HITS)
    heading = batch.heading(batch["angle"])
    is_skewed = batch.is_hit & np.any([batch.raw[f"tilt_{axis}"] for axis in "xyr"], axis=0)
    middle = view_of(batch, heading, batch["x"], batch["y"], batch["r"])
    voted = vote(batch, middle, is_skewed)
    view, is_used = choose_hits(batch, heading, middle, voted, is_skewed)
    batch.give_up(TriggerStatus.TOO_FEW, count(is_used) < constants.MIN_FIT_HITS)

    # A gap is linear in small changes of the angle, the bend and cot theta.
    basis = FxpBasis(batch, is_used)
    batch.give_up(TriggerStatus.DEGENERATE, ~basis.add(view.ahead, PLACE_SCALE))
    batch.give_up(TriggerStatus.DEGENERATE, ~basis.add(view.square, SQUARE_SCALE))
    has_z = basis.add(view.lean * view.path, LEVER_SCALE)
    fit = FxpFit(batch, basis, view.gap)
    batch.flag(TriggerStatus.NO_RADII, fit.is_bare)

    per_ahead, per_square, per_lever, _ = basis.solve(fit.weights)
    turn = scaled(per_ahead * batch["per_turn"], PLACE_SCALE)
    angle = batch.cast("angle", batch["angle"] - turn)
    bend = batch.checked("bend", batch["bend"] + scaled(per_square, SQUARE_SCALE))
    batch.flag(TriggerStatus.REJECTED, size(bend) >= value(batch["tightest"]))
    with batch.branch(has_z):
        fitted = batch.checked("cot", voted + scaled(per_lever, LEVER_SCALE))
    with batch.branch(~has_z):
        cot = select(has_z, fitted, through_end_cap(batch, only(is_used, view.path)))

    gap = fit.gaps(fit.weights)
    is_kept, is_good = judge_hits(batch, fit, gap)
    hits = {"path": view.path, **place_hits(batch, heading, view.path, cot, gap)}
    return {
        **{"angle": angle, "bend": bend, "cot": cot, "t0": fit.t0},
        **before_losses(batch, angle, bend, cot),
        **{"is_good": is_good, "is_kept": is_kept},
        **{name: only(is_kept, column) for name, column in hits.items()},
    }


def wires_at(batch: FxpBatch, rise: Fxp, axes: str) -> list[Fxp]:
    return [batch.cast("place", batch[axis] + batch[f"tilt_{axis}"] * rise) for axis in axes]


def rise_at(batch: FxpBatch, path: Fxp, cot: Fxp) -> Fxp:
    """The track's z, from the middle height."""
    return batch.cast("height", path * cot - batch["middle"])


def view_of(batch: FxpBatch, heading: FxpVector, x: Fxp, y: Fxp, r: Fxp) -> FxpView:
    """The path is Huygens's estimate of the arc."""
    wires, bend = FxpVector(x, y), batch["bend"]
    ahead, left = batch.turned(heading, wires)
    square = batch.cast("square", wires.dot(wires))
    path = batch.cast("place", r + batch.cast("place", r - ahead) * batch["third"])
    gap = batch.cast("distance", batch.cast("place", left + bend * square))
    tilt_left = batch.cast("tilt", heading.cross(FxpVector(batch["tilt_x"], batch["tilt_y"])))
    gap_per_r = batch.cast("ratio", scaled(bend * r, 1))
    lean = batch.cast("tilt", tilt_left + batch["tilt_r"] * gap_per_r)
    return FxpView(ahead, square, path, gap, lean)


def vote(batch: FxpBatch, middle: FxpView, is_skewed: Mask) -> Fxp:
    """The first of the trials of cot theta that the skewed hits lie nearest; 0 without any."""
    trials = batch.entry("trials", np.arange(constants.TRIALS)[:, None, None])
    at_target = batch.cast("distance", middle.gap - middle.lean * batch["middle"])
    lever = batch.cast("distance", middle.lean * middle.path)
    gap = batch.cast("distance", at_target + lever * trials)
    width = batch["vote_width"]
    share = holding(np.maximum(value(width) - size(gap), 0), width)
    share = select(batch.raw["is_own"], share, batch.cast("distance", scaled(share, -1)))
    # No share is negative, so a cast after each would give the same sum.
    votes = batch.cast("distance", total(share, is_skewed))
    return only(count(is_skewed) > 0, batch.entry("trials", value(votes).argmax(axis=0)))


def choose_hits(
    batch: FxpBatch, heading: FxpVector, middle: FxpView, cot: Fxp, is_skewed: Mask
) -> tuple[FxpView, Mask]:
    """The wires at the voted heights. All axial ones are used, and the skewed if enough agree."""
    first = rise_at(batch, middle.path, cot)
    view = view_of(batch, heading, *wires_at(batch, first, "xyr"))
    rise = rise_at(batch, view.path, cot)
    gap = batch.cast("distance", view.gap + view.lean * batch.cast("height", rise - first))
    beyond = np.maximum(value(batch["back"] - rise), value(rise - batch["front"]))
    agrees = is_skewed & (beyond < value(batch["end_margin"]))
    agrees &= size(gap) < value(batch["skew_width"])
    support = count(agrees) + count(agrees & (batch.raw["is_own"] == 1))
    is_used = batch.is_hit & ~is_skewed | agrees & (support >= batch.raw["least_skewed"])
    return view._replace(gap=gap), is_used


class FxpFit:
    """The weights of the basis that bring the helix to the wires, and then to the radii or tubes.

    It adds a fourth column, the track's offset from the origin, which is 0 unless that is free.
    """

    def __init__(self, batch: FxpBatch, basis: FxpBasis, gap: Fxp) -> None:
        self.batch, self.basis, self.voted_gap = batch, basis, gap
        self.has_radius = basis.is_used & (batch.raw["is_measured"] == 1)
        self.has_radius &= batch.raw["source"] != constants.BARE
        self.is_bare = 2 * count(self.has_radius) <= count(basis.is_used)
        self.is_timed = ~self.is_bare & (batch.raw["source"] != constants.ISOCHRONES)
        self.set_t0(negated(batch["lead"]))

        zero = exact(np.zeros_like(batch.status), 2, 0)
        on_wires = self.moved([zero] * 3, clipped(negated(gap), batch["wire_clip"]))
        with batch.branch(self.is_bare):
            in_tubes = self.into_tubes(self.into_tubes(on_wires))
        with batch.branch(~self.is_bare):
            sided = self.find_sides(on_wires)
            self.retime(sided)
            on_radii, _ = self.onto_radii(sided, "fine_clip")
        held = [*choose(self.is_bare, in_tubes, on_radii), zero]

        # A stiff track sees the width of the target.
        is_free = ~self.is_bare & (size(batch["bend"]) < value(batch["stiff"]))
        with batch.branch(is_free):
            basis.add(only(is_free, batch["offset_column"]), 0, batch["origin_weight"])
            self.weights = choose(is_free, self.onto_radii(held, "fine_clip")[0], held)

    def gaps(self, weights: list[Fxp]) -> Fxp:
        return self.basis.combined("distance", self.voted_gap, weights)

    def moved(self, weights: list[Fxp], pull: Fxp) -> list[Fxp]:
        """One step of least squares."""
        pairs = zip(weights, self.basis.project(pull), strict=True)
        return [self.batch.checked("weight", weight + step) for weight, step in pairs]

    def into_tubes(self, weights: list[Fxp]) -> list[Fxp]:
        """Only wires beyond the core pull, so the step is doubled."""
        gap = self.gaps(weights)
        pull = clipped(clipped(gap, self.batch["bare_core"]) - gap, self.batch["side_clip"])
        return self.moved(weights, scaled(pull, 1))

    def onto_radii(self, weights: list[Fxp], clip: str) -> tuple[list[Fxp], Fxp]:
        """Each hit pulls to its radius on the side where it lies. Also gives those pulls."""
        gap = self.gaps(weights)
        aim = select(value(gap) < 0, negated(self.radii), self.radii)
        pull = only(self.has_radius, clipped(aim - gap, self.batch[clip]))
        return self.moved(weights, pull), pull

    def find_sides(self, weights: list[Fxp]) -> list[Fxp]:
        """Two steps from each corner of a tetrahedron. The first with the least pulls wins."""
        start, signs = self.batch["start"], np.transpose(TETRAHEDRON)[..., None, None]
        starts = [
            self.batch.checked("weight", weight + holding(sign * value(start), start))
            for weight, sign in zip(weights, signs, strict=True)
        ]
        starts, _ = self.onto_radii(starts, "side_clip")
        starts, pull = self.onto_radii(starts, "side_clip")
        costs = np.square(pull.val).sum(axis=-1, keepdims=True)  # in words, as it may pass 53 bits
        return [holding(np.choose(costs.argmin(axis=0), value(ends)), ends) for ends in starts]

    def set_t0(self, t0: Fxp) -> None:
        batch = self.batch
        drift = step_of(value(batch["time"] - t0), 0, constants.DRIFT_STEPS)
        isochrones = only(batch.raw["radius"] > 0, batch["radius"])
        self.t0, self.radii = t0, select(self.is_timed, batch.entry("radii", drift), isochrones)

    def retime(self, weights: list[Fxp]) -> None:
        """Radii that are too large on average say that the track came later."""
        batch, gap = self.batch, self.gaps(weights)
        excess = clipped(self.radii - holding(size(gap), gap, growth=1), batch["fine_clip"])
        delay = total(excess, self.has_radius) * batch.entry("paces", count(self.has_radius))
        self.set_t0(batch.checked("time", self.t0 + only(self.is_timed, delay)))


def choose(condition: Mask, if_true: list[Fxp], if_false: list[Fxp]) -> list[Fxp]:
    return [select(condition, *pair) for pair in zip(if_true, if_false, strict=True)]


def through_end_cap(batch: FxpBatch, paths: Fxp) -> Fxp:
    """Cot theta of a track that ends before the skewed layers; 0 for one that goes further."""
    last = holding(value(paths).max(axis=-1, keepdims=True, initial=0), paths)
    to_cap = batch.cast("place", last + batch["end_step"])
    is_short = value(to_cap) < value(batch["end_path"])
    batch.flag(TriggerStatus.END_CAP, is_short)
    batch.flag(TriggerStatus.NO_Z, ~is_short)
    column = batch.cast("column", scaled(to_cap, PLACE_SCALE))
    per_path = scaled(batch.inverse_root(column * column), PLACE_SCALE)
    return batch.checked("cot", only(is_short, batch["end_cap"] * per_path))


def before_losses(batch: FxpBatch, angle: Fxp, bend: Fxp, cot: Fxp) -> Outputs:
    """The angle and the bend that the particle had at the target."""
    row = step_of(size(bend), constants.LOSS_BEND_BITS, constants.LOSS_BENDS)
    column = step_of(size(cot), constants.LOSS_COT_BITS, constants.LOSS_COTS)
    entry = row * constants.LOSS_COTS + column
    turn = batch.entry("loss_turns", entry)
    return {
        "true_angle": batch.cast("angle", select(value(bend) < 0, angle - turn, angle + turn)),
        "true_bend": batch.checked("bend", bend * batch.entry("loss_scales", entry)),
    }


def judge_hits(batch: FxpBatch, fit: FxpFit, gap: Fxp) -> tuple[Mask, Mask]:
    """The hits to keep, and whether two thirds match. Another tracklet's must meet their radii."""
    is_near = fit.basis.is_used & (size(gap) < value(batch["keep_width"]))
    is_judged = np.where(fit.is_bare, fit.basis.is_used, fit.has_radius)
    miss = abs(size(gap) - value(fit.radii))
    matches = np.where(
        fit.is_bare, size(gap) < value(batch["good_bare"]), miss < value(batch["good_match"])
    )
    is_borrowed = ~fit.is_bare & fit.has_radius & (batch.raw["is_own"] == 0)
    is_kept = is_near & (~is_borrowed | (miss < value(batch["borrow_match"])))
    return is_kept, 3 * count(is_near & is_judged & matches) >= 2 * count(is_judged)


def place_hits(
    batch: FxpBatch, heading: FxpVector, path: Fxp, cot: Fxp, gap: Fxp
) -> dict[str, Fxp]:
    """Where the track passes each wire: from the wire at its height, back along the normal."""
    rise = rise_at(batch, path, cot)
    rise = holding(np.clip(value(rise), value(batch["back"]), value(batch["front"])), rise)
    places = {"z": batch.cast("height", rise + batch["middle"])}
    lefts = (negated(heading.y), heading.x)
    for axis, wire, left in zip("xy", wires_at(batch, rise, "xy"), lefts, strict=True):
        normal = batch.cast("direction", left + scaled(batch["bend"] * wire, 1))
        places[axis] = batch.cast("place", wire - gap * normal)
    return places
