"""A wire against a circle through the origin, and the kernel `road`."""

from hls_reference.rtl.design.arithmetic import Xy, cross, dot, short_of
from hls_reference.rtl.design.clocked import Clocked, Record
from hls_reference.rtl.design.trigger.circuit import Circuit

ROAD_CLOCKS = 4


def ahead(d: Circuit, heading: Xy, point: Xy) -> Clocked:
    return d.cast("ROTATED", dot(heading, point))


def aside(d: Circuit, heading: Xy, point: Xy, cast: str = "ROTATED") -> Clocked:
    """To the left."""
    return d.cast(cast, cross(heading, point))


def on_road(d: Circuit, heading: Xy, bend: Clocked, wire: Record) -> Clocked:
    """Whether the circle's first half turn passes the wire within its reach; ROAD_CLOCKS later."""
    point = Xy(wire["x"], wire["y"])
    is_ahead = ahead(d, heading, point).registered("ahead") > 0
    left = aside(d, heading, point).registered("aside")
    gap = d.product("BENT", wire["square"].registered(), bend, left)
    is_on = is_ahead & (short_of(wire["reach"], gap) > 0)
    return is_on.at(wire["x"].clock + ROAD_CLOCKS)
