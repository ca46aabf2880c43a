"""What `make faults` plants: flipped comparisons, dropped steps, constants a fifth off."""

from typing import NamedTuple


class Fault(NamedTuple):
    name: str
    path: str
    right: str
    wrong: str


def in_module(module, *faults, ending=".pyx"):
    part = module.rpartition("/")[2]
    return [
        Fault(f"{part}: {name}", f"lotf_cy/{module}{ending}", *texts) for name, *texts in faults
    ]


IN_ONE_ARITHMETIC = [
    Fault(
        "arithmetic: the packed search drops a bit of the times",
        "lotf_cy/trigger/search_LANES.pyx.tp",
        "(time - seed.earliest) * (1 / search.units.time))",
        '(time - seed.earliest) * (1 / search.units.time)){{" & ~8" * (lanes == "packed")}}',
    ),
    Fault(
        "arithmetic: a wrong term in the floats' sine",
        "fixedpoint/trigger/functions_LANES.pxd.tp",
        "(1.0 / 120 - t",
        "(1.0 / 124 - t",
    ),
    Fault(
        "arithmetic: paper's integers drop a bit of each input",
        "lotf_cy/kernels/fixed.pyx.tp",
        'm.{signal}.per_unit)"',
        'm.{signal}.per_unit) & ~1"',
    ),
]

FAULTS = [
    *IN_ONE_ARITHMETIC,
    *in_module(
        "fitter/smoothing",
        (
            "steps are not carried back",
            "carry_back(&leg.jacobian, leg.curvature, adjoint.pull, 1)",
            "pass",
        ),
        ("residuals keep their own hit", "= pull / weight if", "= pull * update.noise if"),
        ("errors leave out the other hits", "own + own * own *", "own + 0.8 * own * own *"),
        ("z is only predicted", "update.z + dot(update.z_gain, adjoint.pull)", "update.z"),
        ("t0 is not smoothed", "variances[T0] * t0_pull", "variances[T0] * 0"),
        ("the last state takes the origin", " and record.entry != ORIGIN", ""),
        (
            "the last state forgets the steps",
            "carry(&leg.jacobian, &state.helix, linked[i], 1)",
            "pass",
        ),
    ),
    *in_module(
        "physics/transport",
        ("the length is that in x-y", "path * sqrt(1 + helix.slope * helix.slope)", "path"),
        ("the crossing does not slide", " - along[axis] * tilt / bearing.rate", ""),
    ),
    *in_module(
        "finder/pipeline",
        (
            "no track is written",
            "        output.write(self.detector, self.slice)",
            "        self.slice.n_tracks = 0; output.write(self.detector, self.slice)",
        ),
    ),
    *in_module(
        "phases/fill",
        ("no links where sectors meet", "range(tube.n_extra_runs)", "range(0)"),
        (
            "a shorter drift window",
            "        slice.cuts.drift_window,",
            "        0.8 * slice.cuts.drift_window,",
        ),
        ("links only outside the window", "time) > links.window", "time) < links.window"),
    ),
    *in_module(
        "core/nodes",
        ("the row is not the isochrone's", "slice.nodes[node].row = row", "pass"),
    ),
    *in_module(
        "phases/connect",
        ("no seeds at loose ends", " | (nodes[index].degree == 1)", ""),
        ("crowded from four neighbours", "degree > crowded:", "degree > crowded - 2:"),
        ("it runs on beside another", "CONTESTED if touches and", "CONTESTED if False and"),
        ("a pair need not touch", "return are_neighbours(slice, a, b)", "return True"),
        ("a group need not touch", " and are_connected(slice, group)", ""),
        (
            "the heading is reversed",
            "(heading > 0) - (heading < 0)",
            "(heading < 0) - (heading > 0)",
        ),
    ),
    *in_module(
        "phases/fitting",
        ("hits that turn back", "(step * way.heading |", "(-step * way.heading |"),
        ("no merging at another's end", "elif check_merging(", "elif False and check_merging("),
        ("the shortest first", "count < tracklets[index]", "count > tracklets[index]"),
        ("z is not carried on", "anchors.z = z_on_reaching(detector, &anchors, node)", "pass"),
        (
            "the anchors stand still",
            "add_to_anchors(kernels, &anchors, node, shortlist.points[0], slice.cuts.anchor_tubes)",
            "pass",
        ),
    ),
    *in_module(
        "phases/merging",
        ("gaps are not bridged", "    bridge_gaps(detector, slice, kernels)", "    pass"),
        ("ends that face away merge", "if merge_test(", "if not merge_test("),
        ("only limits are open", "is_limit == 0)", "is_limit != 0)"),
    ),
    *in_module(
        "cleanup/duplicates",
        ("repeated tracks stay", "3 * most <= 2 * chain.count", "most <= chain.count"),
    ),
    *in_module(
        "cleanup/unassigned", ("no groups", "        group_unassigned(slice)", "        pass")
    ),
    *in_module(
        "phases/z_reconstruction",
        ("the origin is not used", "runs_outwards and slice.cuts.use_origin", "False"),
        (
            "the outer end comes first",
            "traits.layer > nodes[members[last]]",
            "traits.layer < nodes[members[last]]",
        ),
        ("z is a fifth short", "path, hits[hit].z)", "path, 0.8 * hits[hit].z)"),
        (
            "skewed hits stay at the centres",
            "track.hits[at].point = wire_point(kernels, wire, z)",
            "pass",
        ),
    ),
    *in_module(
        "core/slicer",
        ("times are not sorted", "self.sort(count)", "pass"),
        ("slices do not overlap", "slice_windows - 1) * window", "slice_windows) * window"),
        (
            "a shorter dead time",
            "count, slice.cuts.drift_window)",
            "count, 0.8 * slice.cuts.drift_window)",
        ),
        (
            "hits are used twice",
            "self.firings[self.firing_of_node[slice.pool[at]]].tube = NONE",
            "pass",
        ),
        ("untimed hits wait for the end", "if self.n_firings > self.n_timed:", "if False:"),
    ),
    *in_module(
        "refine/stage",
        (
            "no second round of seeds",
            "cover_assigned(slice, work, choice, False)\n    if",
            "if 0 and",
        ),
        ("loopers are not joined", "join_loopers(slice, stage.work, stage.choice)", "pass"),
        ("radii choose no hits", "by_radii = precise and", "by_radii = False and"),
    ),
    *in_module("resolving/interactions", ("t0 is not shared", " + moment / weights", "")),
    *in_module(
        "tuning/constants",
        ("a narrower gate", "follow_gate = 9.0", "follow_gate = 7.2"),
        ("a higher least gain", "choice_gain = 3.5", "choice_gain = 4.2"),
        ("a sharper match of times", "t0_precision = 18.0", "t0_precision = 21.6"),
        ending=".toml",
    ),
    *in_module("finding/scoring", ("holes earn", "running -= gap_cost", "running += gap_cost")),
    *in_module("fit/origin", ("no pull in z", "kalman_update(&pulled, &along, z_noise)", "pass")),
    *in_module(
        "fit/left_right",
        (
            "only the nearer side is tried",
            "radius * radius, far, never)",
            "radius * radius, never, never)",
        ),
    ),
    *in_module(
        "fitter/perigee",
        (
            "the charge is reversed",
            "curvature * model.bending > 0",
            "curvature * model.bending < 0",
        ),
        ("momenta are a fifth high", "pt = fabs(model.bending)", "pt = 1.2 * fabs(model.bending)"),
    ),
    *in_module("fit/material", ("a fifth more loss", "= 1.535e-4", "= 1.842e-4")),
    *in_module(
        "fit/least_squares",
        ("the slope pulls on z alone", "row[3] * load(&hits.path[at])", "row[3]"),
        ("the errors are a fifth low", "invert(sums, variance,", "invert(sums, 0.64 * variance,"),
        ("a wrong sign in the inverse", "= -factor * zs", "= factor * zs"),
        ("z ignores the circle", "zz -= m[i][3] * mixed[0][i]", "zz += m[i][3] * mixed[0][i]"),
    ),
    *in_module(
        "fitter/filtering",
        ("radii weigh double", "else drift.variance,", "else 0.5 * drift.variance,"),
        ("a hit ignores those before", "residual -= derivatives[i] * filter.change[i]", "pass"),
        (
            "the deviation is not carried",
            "carry(&step.jacobian, &filter.state.helix, filter.change, 1)",
            "pass",
        ),
        ("t0 is not fitted", "t0_change = -filter.t0_slope / filter.t0_weight", "t0_change = 0"),
        ("a point tells no z", "kalman_update(state, &along, z_noise)", "pass"),
    ),
    *in_module(
        "fitter/trajectory",
        ("no scattering", "state.covariance[i][j] + noise", "state.covariance[i][j]"),
        ("electrons radiate evenly", "VARIANCE = 0.2", "VARIANCE = 0"),
    ),
    *in_module("fitter/dedx", ("the band is Bethe's", "SLOW_POWER = 1.17", "SLOW_POWER = 1.0")),
    *in_module("fitter/batch", ("clusters are shared", "[at]] = True", "[at]] = False")),
]
