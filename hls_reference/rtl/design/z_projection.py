"""The pipelines of the z-reconstruction. The kernels and the engine are both made of them."""

from typing import NamedTuple

from fixedpoint import Formats, Status
from fixedpoint.constants import MAX_Z_POINTS, MIN_CROSSING_LOG2, MIN_SPREAD_LOG2
from hls_reference.rtl.design.arithmetic import Call, Xy, cross, dot, product
from hls_reference.rtl.design.clocked import Clocked, Record, any_so_far, select, together, total
from hls_reference.rtl.design.flow import Turn, fifo, turns
from hls_reference.rtl.design.memories import Ram, ring_pointer

MOST_POINTS = MAX_Z_POINTS + 1  # with the origin
POINTS_RING = 64  # the second pass is at most MOST_POINTS and the means' 13 clocks behind


class ClockedWire(NamedTuple):
    centre: Xy
    z: Clocked
    slope: Xy
    half_z: Clocked


def _keep_on_wire(call: Call, along: Clocked, wire: ClockedWire) -> Clocked:
    half = wire.half_z.at(max(along.clock - 1, wire.half_z.clock))
    return call.clamp(along, (-half).registered("lower_end"), half)


def _reaches(size: Clocked, log2: int) -> Clocked:
    return ~size.with_fraction(-log2).read_as(0).equals(0)


def wire_point(call: Call, wire: ClockedWire, z: Clocked) -> Xy:
    along = _keep_on_wire(call, (z - wire.z).registered("along"), wire)
    along = along.within(call.formats.z.lowest, call.formats.z.highest)
    pairs = zip(wire.centre, wire.slope, strict=True)
    return Xy(*(call.cast(centre + product(slope, along), "position") for centre, slope in pairs))


def intersect(call: Call, start: Xy, stop: Xy, wire: ClockedWire) -> tuple[Clocked, Clocked]:
    """z, and whether there is one."""
    segment = call.step(start, stop)
    crossing = call.cast(cross(wire.slope, segment), "crossing")
    size = abs(crossing).registered("crossing_size")
    crosses = _reaches(size, MIN_CROSSING_LOG2).registered("crosses")
    call.flag(Status.DEGENERATE, ~crosses)

    rest = Call(call.formats)
    area = rest.cast(cross(rest.step(wire.centre, start), segment), "area")
    inverse = rest.reciprocal(size, MIN_CROSSING_LOG2)
    signed = select(crossing < 0, -inverse.entry, inverse.entry).registered("reciprocal")
    along = _keep_on_wire(rest, inverse._replace(entry=signed).times(area), wire)
    z = rest.cast(wire.z + along, "z")
    call.adopt(rest, crosses)
    return z, crosses


def distance(call: Call, start: Xy, stop: Xy) -> Clocked:
    segment = call.step(start, stop)
    squared = dot(segment, segment).registered("squared")
    call.flag(Status.DEGENERATE, squared.equals(0))
    return call.root(squared)


def z_at(call: Call, line: Record, path: Clocked, z_min: Clocked, z_max: Clocked) -> Clocked:
    z = (line["z0"] + product(line["slope"], path)).registered("line_z")
    return call.cast(call.clamp(z, z_min, z_max), "z")


def _means(formats: Formats, turn: Turn, point: Record) -> dict[str, Clocked]:
    call = Call(formats)
    sums = {n: total(point[n], turn.first, turn.valid, MAX_Z_POINTS, f"sum_{n}") for n in point}
    share = call.inverse((turn.number + 1).registered("points"))
    means = {name: call.cast(product(sums[name], share), name) for name in point}
    return means | {"overflow": call.raised[Status.OVERFLOW]}


def fit_line(
    call: Call, turn: Turn, path: Clocked, z: Clocked, passed_on: Record
) -> tuple[dict[str, Clocked], Clocked]:
    """Least squares on the points of a record's turns, among which the origin is one at (0, 0).

    The points pass twice: for the means, and then for the sums about them. It gives z0, slope and
    the fields `passed_on`, and their valid bit.
    """
    valid, *_ = together(turn.valid, path, z)
    point = {"path": path, "z": z}
    points = Ram("points", POINTS_RING, ring_pointer("points_in", POINTS_RING, valid), point, valid)
    means = _means(call.formats, turn, point) | {"final": turn.number}
    extras = {f"passed_{name}": value for name, value in passed_on.items()}
    head = fifo("means", means | extras, turn.valid & turn.last)

    again, mean = turns("moments", head), head.record
    point = points.read(ring_pointer("points_out", POINTS_RING, again.valid))
    each = Call(call.formats)
    lever = each.cast(point["path"] - mean["path"], "lever")
    rise = (point["z"] - mean["z"]).registered("rise")
    spread = total(product(lever, lever), again.first, again.valid, MOST_POINTS, "spread")
    moment = total(product(lever, rise), again.first, again.valid, MOST_POINTS, "moment")
    overflow = each.raised[Status.OVERFLOW] | mean["overflow"]
    call.flag(Status.OVERFLOW, any_so_far(overflow, again.first, again.valid, "fit_overflow"))

    sloped = _reaches(spread, MIN_SPREAD_LOG2).registered("sloped")
    call.flag(Status.DEGENERATE, ~sloped)
    rest = Call(call.formats)
    quotient = rest.reciprocal(spread, MIN_SPREAD_LOG2).times(rest.cast(moment, "covariance"))
    slope = select(sloped, rest.cast(quotient, "z_slope"), 0).registered("slope")
    call.adopt(rest, sloped)
    z0 = call.cast(mean["z"] - product(slope, mean["path"]), "intercept")
    line = {"z0": z0, "slope": slope, **{name: mean[f"passed_{name}"] for name in passed_on}}
    return line, again.valid & again.last
