"""Events made from a few numbers: quick for hypothesis to draw, and easy to read in a failure."""

from typing import NamedTuple

import numpy as np

from lotf_cy import Events
from lotf_cy.drift import TUBE_RADIUS, drift_time

TICKS_PER_NS = 2048  # the finder's clock


class Shower(NamedTuple):
    """A share of the tubes within `radius` cm of one; with a radius of 0, of its layer."""

    radius: float
    share: float


class Spoil(NamedTuple):
    """Replaces a share of a column's values."""

    share: float = 0
    values: tuple[float, ...] = (np.nan,)

    def apply(self, column, random):
        replaced = random.random(len(column)) < self.share
        return np.where(replaced, random.choice(self.values, len(column)), column)


class Recipe(NamedTuple):
    seed: int = 0
    arcs: int = 0
    showers: tuple[Shower, ...] = ()
    single_tubes: tuple[int, ...] = ()  # rows of the geometry, modulo its size
    lost: float = 0  # share of hits
    repeated: float = 0
    start_spread: float = 0  # ns, between shapes
    repeat_spread: float = 0  # ns; a long one keeps a burst from ever falling silent
    isochrones: Spoil = Spoil()
    times: Spoil = Spoil()

    def event(self, geometry):
        random = np.random.default_rng(self.seed)
        shapes = [_any_arc(geometry, random) for _ in range(self.arcs)]
        clutter = [_shower(geometry, shower, random) for shower in self.showers]
        clutter.append(np.array(self.single_tubes, np.intp) % len(geometry))
        shapes += [(rows, random.uniform(0, TUBE_RADIUS, len(rows))) for rows in clutter]
        rows, radii = (np.concatenate(column) for column in zip(*shapes, strict=True))
        starts = random.uniform(0, self.start_spread, len(shapes))
        times = np.repeat(starts, [len(shape[0]) for shape in shapes]) + arrival(radii)

        kept = np.flatnonzero(random.random(len(rows)) >= self.lost)
        again = random.choice(kept, int(len(kept) * self.repeated))
        times = np.append(
            times[kept], times[again] + self.repeat_spread * random.random(len(again))
        )
        radii = np.append(radii[kept], random.uniform(0, TUBE_RADIUS, len(again)))
        return Events(
            geometry.tube_id[rows[np.append(kept, again)]],
            [0, len(times)],
            isochrone=self.isochrones.apply(radii, random),
            time=self.times.apply(np.round(times * TICKS_PER_NS) / TICKS_PER_NS, random),
        )


def arrival(radii):
    """Flight and drift, in ns."""
    return 2 + drift_time(radii)


def arc(geometry, through, turn, curvature, slope, reach):
    """The rows and drift radii of a helix through a tube, at `turn` radians to the radial.

    It runs `reach` cm to either side, and for one turn at most.
    """
    x, y = geometry.x - geometry.x[through], geometry.y - geometry.y[through]
    phi = np.arctan2(geometry.y[through], geometry.x[through]) + turn
    lead = np.hypot(geometry.x[through], geometry.y[through])

    def path_and_distance(x, y):
        along, across = x * np.cos(phi) + y * np.sin(phi), y * np.cos(phi) - x * np.sin(phi)
        a, b = curvature * along, 1 - curvature * across
        return np.arctan2(a, b) / curvature, np.abs((np.sqrt(a * a + b * b) - 1) / curvature)

    z = slope * (lead + path_and_distance(x, y)[0]) - geometry.z
    path, distance = path_and_distance(x + z * geometry.dir_x, y + z * geometry.dir_y)
    crossed = (distance < TUBE_RADIUS) & (np.abs(z) < geometry.half_length)
    rows = np.flatnonzero(crossed & (path > -min(lead, reach)) & (path < reach))
    return rows, distance[rows]


def _any_arc(geometry, random):
    """From stiff tracks to loopers, most of them pointing roughly at the beam."""
    return arc(
        geometry,
        through=random.integers(len(geometry)),
        turn=random.uniform(-1, 1) * random.choice([0.05, 0.4, np.pi]),
        curvature=random.choice([-1, 1]) / 10 ** random.uniform(0.3, 3.5),
        slope=random.uniform(-1, 2.5),
        reach=random.choice([200, 200, 30, 8]),
    )


def _shower(geometry, shower, random):
    centre = random.integers(len(geometry))
    if shower.radius:
        distance = np.hypot(geometry.x - geometry.x[centre], geometry.y - geometry.y[centre])
        inside = distance <= shower.radius
    else:
        inside = geometry.layer == geometry.layer[centre]
    return np.flatnonzero(inside & (random.random(len(geometry)) < shower.share))
