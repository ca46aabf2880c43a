"""The trigger's registers and tables, as they follow from the detector and the tuned constants."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fixedpoint.trigger import constants as limits
from lotf_cy.errors import InputError
from lotf_cy.fit.model import DetectorModel
from lotf_cy.geometry.drift_relation import DriftRelation
from lotf_cy.geometry.graph import Graph
from lotf_cy.settings import Settings
from lotf_cy.trigger.losses import mean_paths

LARGEST_RADIUS, LARGEST_Z = 60, 120  # in the unit of length, which the default formats hold
LIGHT_SPEED = 29.98  # cm/ns
TYPICAL_HITS = 20  # on a track
TYPICAL_STRETCH = 1.6  # of its flight time over that of light across the radius
LOSS_STEPS = 64
TIGHTEST = 0.05  # of a bend, a little within the default format
OFFSET_COLUMN = 0.25
ARC_SINE = 0.2  # x + ARC_SINE x^3 is within 2 mrad of asin(x) up to 40 degrees


class TriggerDesign(NamedTuple):
    """In floating point. Lengths are in `unit` cm and times in `tick` ns."""

    unit: float
    tick: float
    bending: float  # GeV/c for each cm of a track's radius; 0 without a field
    values: dict[str, Any]  # of the registers and the tables
    tubes: dict[str, NDArray[Any]]  # the columns of WIRE and TUBE, in the graph's order


def make_design(
    graph: Graph,
    settings: Settings,
    tuning: Mapping[str, float],
    drift: DriftRelation,
    detector: DetectorModel,
) -> TriggerDesign:
    """`tuning` has its lengths in cm."""
    x, y, _, slope_x, slope_y, half_z = graph.wires.T
    outer = float((np.hypot(x, y) + np.hypot(slope_x, slope_y) * half_z).max())
    unit = _power_of_two(max(outer / LARGEST_RADIUS, np.abs(graph.z_range).max() / LARGEST_Z))
    tick = _power_of_two(settings.drift_window / limits.DRIFT_STEPS)
    middle = round(sum(graph.z_range) / 2 / unit)
    own = {n.removeprefix("trigger_"): v for n, v in tuning.items() if n.startswith("trigger_")}
    radius = settings.tube_radius / unit
    widths = ("vote_width", "skew_width", "wire_clip", "side_clip", "fine_clip", "start")
    cuts = ("bare_core", "keep_width", "borrow_match", "good_match", "good_bare")
    counts = ("least_skewed", "least_tracklet", "layer_margin", "least_gain")
    tubes = _tubes(graph, unit, middle, own["road_width"] * radius)
    sweep = float((tubes["reach"] * tubes["is_seed"]).max()) - own["road_width"] * radius
    values = {
        **{name: own[name] * radius for name in (*widths, *cuts)},
        **{name: own[name] for name in counts},
        **{"middle": middle, "one": 1, "third": 1 / 3, "tightest": TIGHTEST},
        **{"per_turn": 1 / math.tau, "arc_sine": ARC_SINE / math.tau},
        "seed_width": (own["seed_width"] * radius + sweep) / 64,
        "end_margin": own["end_margin"] / unit,
        **{"front": max(graph.z_range[1] / unit, 0), "end_step": radius},
        "end_path": min(_first_skewed(graph) / unit * own["end_path"], LARGEST_RADIUS),
        "stiff": own["stiff"] * unit / 2,
        "offset_column": OFFSET_COLUMN,
        "origin_weight": OFFSET_COLUMN
        * min(own["hit_error"] / math.hypot(settings.origin_size, own["origin_blur"]), 3),
        "trials": np.linspace(-own["backward"], own["forward"], limits.TRIALS),
        **_times(settings, drift, own["early"], unit, tick, TYPICAL_STRETCH * outer * 0.7),
        **_losses(detector, graph, unit, own["loss_turn"]),
    }
    return TriggerDesign(unit, tick, detector.bending, values, tubes)


def _power_of_two(least: float) -> float:
    return float(2.0 ** math.ceil(math.log2(least)))


def _first_skewed(graph: Graph) -> float:
    """The radius by which a track has met a skewed tube; 0 if none would tell that it has not."""
    layers = graph.layer[graph.skew != 0]
    if not len(layers) or graph.z_range[1] <= 0:
        return 0.0
    return float(np.hypot(*graph.wires[graph.layer == layers.min(), :2].T).mean())


def _tubes(graph: Graph, unit: float, middle: float, road: float) -> dict[str, NDArray[Any]]:
    """A seed takes the axial tubes, and in a chamber with too few layers of those, all."""
    x, y, z, slope_x, slope_y, half_z = (graph.wires / [unit, unit, unit, 1, 1, unit]).T
    x, y = x + slope_x * (middle - z), y + slope_y * (middle - z)
    r, back, front = np.hypot(x, y), z - half_z - middle, z + half_z - middle
    if r.max() >= 64:
        raise InputError(f"{graph.name}: its wires are too steep for the preset 'trigger'")
    is_axial = graph.skew == 0
    return {
        **{"x": x, "y": y, "r": r, "tilt_x": slope_x, "tilt_y": slope_y},
        "tilt_r": (x * slope_x + y * slope_y) / np.maximum(r, 1e-9),
        **{"back": back, "front": front, "square": r * r},
        "reach": road + np.hypot(slope_x, slope_y) * np.maximum(-back, front),
        "azimuth": np.arctan2(y, x) / math.tau,
        "is_seed": is_axial | (len(set(graph.layer[is_axial])) < limits.MIN_SEED_HITS),
    }


def _times(
    settings: Settings, drift: DriftRelation, early: float, unit: float, tick: float, flight: float
) -> dict[str, Any]:
    """Tracks pass at all distances from the wire, which gives the lead and the mean drift speed."""
    times = drift.time_at(np.linspace(0, settings.tube_radius, 101)) / tick
    nearest = np.diff(1 - np.linspace(1, 0, 101) ** TYPICAL_HITS) @ (times[1:] + times[:-1]) / 2
    steps = (np.arange(limits.DRIFT_STEPS) + 0.5) * tick
    span = 4 / tick  # either way, as a drift relation may begin with a jump
    later, sooner = (drift.radius_at((times + shift) * tick) for shift in (span, -span))
    speed = float(np.mean(later - sooner)) / unit / (2 * span)
    earliest = math.floor(early * settings.drift_window / tick)
    return {
        "lead": nearest * settings.use_drift,
        "flight": flight / LIGHT_SPEED / tick,
        "earliest": earliest,
        "latest": max(math.floor(settings.drift_window / tick) - earliest - 1, 0),
        "radii": drift.radius_at(steps) / unit,
        "paces": np.minimum(1 / (speed * np.arange(limits.MAX_ROAD_HITS + 1).clip(4) + 1e-9), 500),
    }


def _losses(detector: DetectorModel, graph: Graph, unit: float, share: float) -> dict[str, Any]:
    """Fits circles through the origin to the paths of pions, where those are among the tubes."""
    bends = (np.arange(limits.LOSS_BENDS) + 0.5) / 2**limits.LOSS_BEND_BITS
    cots = (np.arange(limits.LOSS_COTS) + 0.5) / 2**limits.LOSS_COT_BITS
    true, slopes = (grid.ravel() for grid in np.meshgrid(bends, cots))
    radii = np.hypot(*graph.wires[:, :2].T)
    stride = 1.5 * radii.max() / LOSS_STEPS
    x, y, z = mean_paths(detector, -2 * true / unit, slopes, stride, LOSS_STEPS)
    square = x * x + y * y
    is_outgoing = np.logical_and.accumulate(np.diff(square, prepend=0) > 0, axis=1)
    is_seen = is_outgoing & (square > radii.min() ** 2) & (square < radii.max() ** 2)
    is_seen &= z < graph.z_range[1]
    columns = np.stack([x, -square], axis=2) * is_seen[..., None]
    tangent, bend = (np.linalg.pinv(columns) @ y[..., None])[..., 0].T
    fitted = unit * bend / np.hypot(1, tangent)
    is_known = (is_seen.sum(axis=1) >= limits.MIN_FIT_HITS) & (fitted > 0)
    scales, turns = np.ones((2, len(cots), len(bends))) * [[[1]], [[0]]]
    for row, cot in enumerate(cots):
        if (known := is_known & (slopes == cot)).any():
            rising = np.maximum.accumulate(fitted[known])
            scales[row] = np.interp(bends, rising, true[known] / fitted[known])
            turns[row] = np.interp(bends, rising, -np.arctan(tangent[known]) / math.tau)
    return {"loss_scales": scales.T.ravel().clip(0.5, 1.5), "loss_turns": share * turns.T.ravel()}
