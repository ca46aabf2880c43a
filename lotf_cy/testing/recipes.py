"""Events made from a few numbers: quick for hypothesis to draw, and easy to read in a failure."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from lotf_cy.data.columns import Column, owners, picked
from lotf_cy.data.events import Events
from lotf_cy.geometry import Geometry
from lotf_cy.geometry.drift_relation import TUBE_RADIUS
from lotf_cy.testing.helices import TICKS_PER_NS, arrival, crossings


class Shower(NamedTuple):
    """A share of the tubes within `radius` cm of one; with a radius of 0, of its layer."""

    radius: float
    share: float


class Spoil(NamedTuple):
    """Replaces a share of a column's values."""

    share: float = 0
    values: tuple[float, ...] = (np.nan,)

    def apply(self, column: Column, random: Generator) -> Column:
        replaced = random.random(len(column)) < self.share
        return np.where(replaced, random.choice(self.values, len(column)), column)


class Recipe(NamedTuple):
    """Arcs, showers and noise, in any geometry."""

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
    deposits: Spoil = Spoil()

    def event(self, geometry: Geometry) -> Events:
        """One event, with isochrones, times and deposits."""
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
        fired = rows[np.append(kept, again)]
        # By the tube alone, so that it does not matter which of its rows counts.
        deposits = self.deposits.apply(
            10 ** (5.5 + 2.5 * (np.arange(len(geometry)) * 0.618 % 1)),
            np.random.default_rng(self.seed),
        )
        return Events(
            geometry.tube_id[fired],
            [0, len(times)],
            isochrone=self.isochrones.apply(radii, random),
            deposit=deposits[fired],
            time=self.times.apply(np.round(times * TICKS_PER_NS) / TICKS_PER_NS, random),
        )


def batch_of(recipes: Iterable[Recipe], geometry: Geometry, timed: bool) -> Events:
    """An event for each recipe, under ids that are not their positions."""
    events = Events.concatenate(recipe.event(geometry) for recipe in recipes)
    ids = 100 - 3 * np.arange(len(events))
    return events.replace(event_id=ids, time=events.time if timed else None)


def pick_rows(events: Events, rows: ArrayLike) -> Events:
    """The events made of these rows, each of which stays in its event."""
    event = owners(events.offsets)
    chosen = np.asarray(rows, np.intp)
    chosen = chosen[np.argsort(event[chosen], kind="stable")]
    return Events(
        offsets=np.searchsorted(event[chosen], np.arange(len(events) + 1)),
        event_id=events.event_id,
        file_index=events.file_index,
        metadata=events.metadata,
        tube_centres=events.tube_centres,
        particles=events.particles,
        mvd=events.mvd,
        **picked(events.columns, chosen),
    )


def _any_arc(geometry: Geometry, random: Generator) -> tuple[Column, Column]:
    """Through a tube; from stiff tracks to loopers, most of them pointing roughly at the beam."""
    through = random.integers(len(geometry))
    x, y = geometry.x[through], geometry.y[through]
    phi = np.arctan2(y, x) + random.uniform(-1, 1) * random.choice([0.05, 0.4, np.pi])
    curvature = random.choice([-1, 1]) / 10 ** random.uniform(0.3, 3.5)
    slope, lead = random.uniform(-1, 2.5), np.hypot(x, y)
    reach = min(random.choice([200, 200, 30, 8]), np.pi / abs(curvature))
    paths = (-min(lead, reach), reach)
    return crossings(geometry, (x, y, slope * lead), phi, curvature, slope, paths)[:2]


def _shower(geometry: Geometry, shower: Shower, random: Generator) -> Column:
    centre = random.integers(len(geometry))
    if shower.radius:
        distance = np.hypot(geometry.x - geometry.x[centre], geometry.y - geometry.y[centre])
        inside = distance <= shower.radius
    else:
        inside = geometry.layer == geometry.layer[centre]
    return np.flatnonzero(inside & (random.random(len(geometry)) < shower.share))
