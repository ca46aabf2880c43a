"""What `make faults` plants: flipped comparisons, dropped steps, constants a fifth off."""

from typing import NamedTuple


class Fault(NamedTuple):
    name: str
    path: str
    right: str
    wrong: str


def in_module(module, *faults):
    part = module.rpartition("/")[2]
    return [Fault(f"{part}: {name}", f"lotf_cy/{module}.pyx", *texts) for name, *texts in faults]


FAULTS = [
    *in_module(
        "phases/pipeline",
        (
            "no track is written",
            "        clear(self.frame)",
            "        clear(self.frame); self.frame.n_tracks = 0",
        ),
    ),
    *in_module(
        "phases/fill",
        ("no links where sectors meet", "range(tube.n_extra_runs)", "range(0)"),
        (
            "a shorter drift window",
            "        frame.cuts.drift_window,",
            "        0.8 * frame.cuts.drift_window,",
        ),
        ("links only outside the window", "time) > links.window", "time) < links.window"),
        ("the row is not the isochrone's", "frame.nodes[node].row = row", "pass"),
    ),
    *in_module(
        "phases/connect",
        ("no seeds at loose ends", " | (nodes[index].degree == 1)", ""),
        (
            "crowded from four neighbours",
            "group.count > frame.cuts.crowded_neighbours",
            "group.count > 3",
        ),
        ("a pair need not touch", "return are_neighbours(frame, a, b)", "return True"),
        ("a group need not touch", " and are_connected(frame, group)", ""),
        (
            "the heading is reversed",
            "(heading > 0) - (heading < 0)",
            "(heading < 0) - (heading > 0)",
        ),
    ),
    *in_module(
        "phases/fitting",
        ("hits that turn back", "step * trail.heading >= 0", "step * trail.heading <= 0"),
        ("no merging at another's end", "elif check_merging(", "elif False and check_merging("),
        ("a shallower end", "END_DEPTH = 7", "END_DEPTH = 6"),
        ("z is not carried on", "trail.z = z_on_reaching(detector, &trail, node)", "pass"),
        (
            "the anchors stand still",
            "advance(kernels, &trail, node, choice.points[0], frame.cuts.anchor_tubes)",
            "pass",
        ),
    ),
    *in_module(
        "phases/merging",
        ("gaps are not bridged", "    bridge_gaps(detector, frame, kernels)", "    pass"),
        ("repeated tracks stay", "3 * most <= 2 * track.chain.count", "most <= track.chain.count"),
        ("ends that face away merge", "if merge_test(", "if not merge_test("),
        ("shorter stubs", "STUB_TUBES = 10", "STUB_TUBES = 8"),
        ("leftover hits are dropped", "    place_leftovers(frame)", "    pass"),
    ),
    *in_module(
        "phases/z_reconstruction",
        ("the origin is not used", "runs_outwards and frame.cuts.use_origin", "False"),
        (
            "the outer end comes first",
            "traits.layer > nodes[members[last]]",
            "traits.layer < nodes[members[last]]",
        ),
        ("z is a fifth short", "zs[at] = hits[hit].z", "zs[at] = 0.8 * hits[hit].z"),
        (
            "skewed hits stay at the centres",
            "walk.hits[at].point = wire_point(kernels, wire, z)",
            "pass",
        ),
    ),
    *in_module(
        "phases/burst",
        ("times are not sorted", "self.sort(count)", "pass"),
        ("frames do not overlap", "(FRAME_WINDOWS - 1) * window", "FRAME_WINDOWS * window"),
        (
            "a shorter dead time",
            "count, frame.cuts.drift_window)",
            "count, 0.8 * frame.cuts.drift_window)",
        ),
        (
            "hits are used twice",
            "self.signals[self.signal_of_node[frame.pool[at]]].tube = NONE",
            "pass",
        ),
        ("untimed hits wait for the end", "if self.n_signals > self.n_timed:", "if False:"),
    ),
    *in_module(
        "refine/stage",
        ("no second round of seeds", "    seed_from_leftovers(frame, bench)", "    pass"),
        ("loopers are not joined", "    join_loopers(frame, bench)", "    pass"),
    ),
    *in_module("refine/follow", ("a narrower gate", "double GATE = 9.0", "double GATE = 7.2")),
    *in_module("refine/appraise", ("silence earns", "running -= gap_cost", "running += gap_cost")),
    *in_module("refine/choose", ("a higher least gain", "MIN_GAIN = 3.5", "MIN_GAIN = 4.2")),
    *in_module("refine/helix_fit", ("no pull in z", "absorb(&pulled, &along, z_noise)", "pass")),
    *in_module("refine/drift", ("a longer lead", "LEAD = 62.0", "LEAD = 74.4")),
    *in_module(
        "refine/drift_fit",
        (
            "sides are not searched",
            "    choose_sides(frame, sketch, tuning, radii, variance)",
            "    pass",
        ),
    ),
    *in_module(
        "refine/publish",
        ("the charge is reversed", "-1 if bending > 0", "-1 if bending < 0"),
        ("momenta are a fifth high", "pt = GEV_PER_TESLA_CM *", "pt = 1.2 * GEV_PER_TESLA_CM *"),
    ),
]
