"""One run of the simulator, from its options to `Events`."""

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from lotf_cy.data.blocks import join_rows
from lotf_cy.data.columns import Column, Columns, matching_rows, picked
from lotf_cy.data.events import MAX_HITS_PER_EVENT, Events
from lotf_cy.data.particles import MOTHER, STATE
from lotf_cy.data.provenance import Provenance
from lotf_cy.errors import InputError, InputWarning, warn_of
from lotf_cy.files.conditions import ConditionsLike, load_conditions
from lotf_cy.files.drift import load_drift
from lotf_cy.files.geometry import load_geometry
from lotf_cy.geometry import Geometry, GeometryLike
from lotf_cy.geometry.cells import tube_radii
from lotf_cy.geometry.conditions import Conditions
from lotf_cy.geometry.drift_relation import DriftLike, DriftRelation
from lotf_cy.simulation.apparatus import CROSSING, NUMBERS_PER_INTERACTION, build_apparatus
from lotf_cy.simulation.calorimeter import ENTERED, make_clusters
from lotf_cy.simulation.collisions import collide
from lotf_cy.simulation.mvd import read_out
from lotf_cy.simulation.options import BURST_LENGTH, HOT_RATE, Options
from lotf_cy.simulation.readout import (
    add_flaws,
    add_noise,
    collect_charge,
    measure,
    read_out_in_time,
)
from lotf_cy.simulation.species import pdg_codes

BATCH = 250  # collisions that share a random stream
PATIENCE = 20  # batches in a row without a hit
FULL_FIELD_BEAM = 3.0  # GeV/c

# Each has a random stream of its own, so that no option changes what another draws.
PARTICLES, ARRIVALS, LOSSES, DEAD_TUBES, NOISE, MVD, HOT_TUBES, CLUSTERS = range(8)


def simulate(
    events: int,
    *,
    beam: float = 3.0,
    mix: int = 1,
    rate: float | None = None,
    seed: int = 0,
    geometry: GeometryLike = "panda-stt1",
    material: str = "full",
    field: float | None = None,
    noise: float = 0.0,
    inefficiency: float = 0.0,
    dead_fraction: float = 0.0,
    vertex_radius: tuple[float, float] | None = None,
    burst_length: float = BURST_LENGTH,
    drift: DriftLike = "polynomial",
    vertex: tuple[float, float, float] = (0.0, 0.0, 0.0),
    mvd: bool = False,
    conditions: ConditionsLike | None = None,
    hot_rate: float = HOT_RATE,
    clusters: bool = False,
) -> Events:
    """Simulates antiproton-proton interactions, and returns their hits with the truth.

    The result's `particles` has each one that left a hit, at its vertex.

    events: how many interactions cross a tube. `mix` and `rate` pack these into fewer events.
    beam: the antiprotons' momentum, from 1.5 to 15 GeV/c.
    mix: interactions per event.
    rate: of interactions in Hz, unseen ones included. Each event is then a burst of
        `burst_length` ns, whose hits have a `time` instead of an `isochrone`.
    seed: gives the same particles whatever the mixing, rate, noise and losses.
    material: "full" for all of PANDA, "tracker" for only the tubes, their frame and the pipe.
    field: in tesla along +z. The default is PANDA's: 2, but 1 for a beam under 3 GeV/c.
    noise: the mean number of false hits in each event returned.
    inefficiency: the chance that a crossing gives no hit.
    dead_fraction: the share of tubes that never fire.
    vertex_radius: moves each interaction this many cm (from, to) off the beam axis.
    drift: with a `rate`, the r-t relation: a built-in name, a table's path or a DriftRelation.
    vertex: the centre of the interaction region, in cm.
    mvd: also gives the vertex detector's hits. Those of the straws stay the same.
    conditions: the true ones of a real detector, or their path. The events do not tell them, and
        record `drift` even where the conditions have a relation of their own.
    hot_rate: in Hz, at which each of their hot tubes fires by itself.
    clusters: also gives the calorimeter's, and lists their particles. The hits stay the same.
    """
    options = Options(**locals())
    return Events.concatenate(simulate_chunks(options))


def simulate_chunks(
    options: Options, progress: Callable[[float], object] | None = None
) -> Iterator[Events]:
    """The same events a few at a time, in bounded memory. `progress` is told the share done."""
    geometry, seed = load_geometry(options.geometry), options.seed
    losses, noise, tubes = _stream(seed, LOSSES), _stream(seed, NOISE), len(geometry)
    readout, showers = _stream(seed, MVD), _stream(seed, CLUSTERS)
    alive = _stream(seed, DEAD_TUBES).permutation(tubes) >= round(options.dead_fraction * tubes)
    field = options.field or (2.0 if options.beam >= FULL_FIELD_BEAM else 1.0)
    drift, first_id = load_drift(options.drift), 0
    record = {"field": float(field), "geometry": geometry.name, "geometry_digest": geometry.digest}
    record["material"] = options.material
    metadata = Provenance(record | ({} if options.rate is None else {"drift": drift.describe()}))
    real, firings = _real_detector(options, geometry), _stream(seed, HOT_TUBES)
    drift = real.drift if real and real.drift else drift
    for hits in _whole_events(_true_hits(options, geometry, field, drift, real)):
        crossings = picked(hits, (hits["tube"] < 0) & (hits["tube"] != ENTERED))
        entries = picked(hits, hits["tube"] == ENTERED)
        hits = picked(hits, hits["tube"] >= 0)
        numbers, start, hits["event"] = np.unique(hits["event"], True, True)
        ids, mvd = first_id + np.arange(len(start)), None
        if options.mvd:
            crossings["event"] = np.searchsorted(numbers, crossings["event"])
            mvd = _mvd_hits(crossings, hits, start, ids, readout)
        if progress is not None:
            progress((hits["interaction"].max(initial=0) + 1) / max(options.events, 1))
        hits["particle_id"] -= hits["particle_id"][start][hits["event"]]
        hits["mother_id"] = _particle_ids(hits.pop("mother"), hits, hits, start).astype(np.float64)
        clusters = makers = None
        if options.clusters:
            entries["event"] = np.searchsorted(numbers, entries["event"])
            clusters, makers = _clusters(entries, hits, start, first_id, showers)
        del hits["interaction"], hits["birth"]
        if options.inefficiency:
            hits = picked(hits, losses.random(len(hits["tube"])) >= options.inefficiency)
        if options.noise:
            hits = add_noise(
                hits,
                len(start),
                tube_radii(geometry),
                drift,
                options.noise,
                options.burst_length,
                noise,
            )
        if real is not None:
            radii, duration = tube_radii(geometry), options.burst_length * bool(options.rate)
            hits = add_flaws(
                hits, len(start), radii, drift, real, options.hot_rate, duration, firings
            )
        if options.dead_fraction:
            hits = picked(hits, alive[hits["tube"]])
        if options.rate is not None:
            hits = read_out_in_time(hits)
        particles = _take_particles(hits, first_id)
        offsets = np.searchsorted(hits.pop("event"), np.arange(len(start) + 1))
        yield Events(
            geometry.tube_id[hits.pop("tube")],
            offsets,
            event_id=ids,
            metadata=metadata,
            particles=particles if makers is None else _merged(particles, makers),
            mvd=mvd,
            clusters=clusters,
            **hits,
        )
        first_id += len(start)


def _real_detector(options: Options, geometry: Geometry) -> Conditions | None:
    if options.conditions is None:
        return None
    real = load_conditions(options.conditions).for_geometry(geometry)
    if options.rate is None and real.time_offset.any():
        text = "without a rate the hits have isochrones, on which time offsets have no effect"
        warn_of([InputWarning(text)])
    return real


def _mvd_hits(
    crossings: Columns, straws: Columns, start: Column, ids: Column, random: np.random.Generator
) -> Columns:
    """A particle that fires no tube gets an id after those of its event that do."""
    event, keys = crossings["event"], ("interaction", "birth")
    row = matching_rows([straws[key] for key in keys], [crossings[key] for key in keys])
    last = np.maximum.reduceat(straws["particle_id"], start)
    unseen = np.cumsum((row < 0) & (np.diff(crossings["birth"], prepend=-1) != 0))
    unseen -= np.append(0, unseen)[np.searchsorted(event, event)]
    particle = np.where(row < 0, last[event] + unseen, straws["particle_id"][row])
    true: Columns = {
        name: crossings[name] for name in ("event", "interaction", "time") if name in crossings
    }
    true |= {axis: crossings[f"true_{axis}"] for axis in "xyz"}
    true |= {"surface": ~crossings["tube"]}
    hits = read_out(true | {"particle_id": particle - straws["particle_id"][start][event]}, random)
    return hits | {"event_id": ids[hits["event"]]}


def _clusters(
    entries: Columns, straws: Columns, start: Column, first_id: int, random: np.random.Generator
) -> tuple[Columns, Columns]:
    """Of the particles that enter the calorimeter; and the particles that made one."""
    clusters, is_recorded = make_clusters(entries, random)
    for name, births in (("particle_id", "birth"), ("mother_id", "mother")):
        entries[name] = _particle_ids(entries[births], entries, straws, start)
    clusters |= {"event_id": first_id + entries["event"], "particle_id": entries["particle_id"]}
    return picked(clusters, is_recorded), _take_particles(picked(entries, is_recorded), first_id)


def _merged(*tables: Columns) -> Columns:
    """Each of their particles once, in order."""
    both = join_rows([*tables])
    return picked(both, np.unique(both["event_id"] << 32 | both["particle_id"], True)[1])


def _particle_ids(births: Column, places: Columns, straws: Columns, start: Column) -> Column:
    """Of those with these births, in the `event` and `interaction` of `places`; -1 for none.

    One that fires no tube gets an id that is far beyond those of the others.
    """
    row = np.searchsorted(straws["birth"], births).clip(max=len(straws["birth"]) - 1)
    interaction = places["interaction"] - straws["interaction"][start][places["event"]]
    own = (births & 0xFFFF_FFFF) % NUMBERS_PER_INTERACTION
    unseen = (interaction + 1) * NUMBERS_PER_INTERACTION + own
    is_seen = straws["birth"][row] == births
    return np.select([births < 0, is_seen], [-1, straws["particle_id"][row]], unseen)


def _take_particles(hits: Columns, first_id: int) -> Columns:
    """Takes what each hit knows of its particle's birth out of the hits."""
    real = np.flatnonzero(hits["particle_id"] >= 0)
    rows = real[np.unique((hits["event"] << 32 | hits["particle_id"])[real], return_index=True)[1]]
    return {
        "event_id": first_id + hits["event"][rows],
        "particle_id": hits["particle_id"][rows],
        **{name: hits.pop(name)[rows] for name in ("pdg", "charge", *STATE, *MOTHER)},
    }


def _stream(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))


def _true_hits(
    options: Options,
    geometry: Geometry,
    field: float,
    drift: DriftRelation,
    real: Conditions | None,
) -> Iterator[Columns]:
    """Collides batch by batch. Other detectors' crossings are among the hits, with a `tube` < 0.

    `event`, `interaction` and `birth` rise through the whole run, as does `particle_id`, which
    counts only the particles that fire a tube.
    """
    from lotf_cy.simulation.transport import transport

    detector = build_apparatus(geometry, options.material, field, options.mvd, real)
    detector = detector._replace(clusters=options.clusters)
    arrivals = _stream(options.seed, ARRIVALS)
    done, particles, clock, last_with_hits = 0, 0, 0.0, 0
    for batch in count(1):
        random = _stream(options.seed, PARTICLES, batch)
        primaries = collide(BATCH, options.beam, options.vertex_radius, random)
        for axis, centre in zip("xyz", options.vertex, strict=True):
            primaries[axis] += centre
        crossings = np.frombuffer(transport(primaries, detector, random.bit_generator), CROSSING)
        in_tube = crossings["tube"] >= 0
        straws, deposit = crossings[in_tube], np.zeros(len(crossings))
        crossings["distance"][in_tube] = measure(
            straws["distance"], tube_radii(geometry)[straws["tube"]], random, real
        )
        deposit[in_tube] = collect_charge(straws["chord"], straws["boost"], random)
        seen = np.unique(straws["interaction"])
        wanted = np.isin(crossings["interaction"], seen[: options.events - done])
        crossings = crossings[wanted]
        place = np.searchsorted(seen, crossings["interaction"])

        numbers = np.unique(crossings["particle"][in_tube[wanted]])
        hits = {"tube": crossings["tube"], "interaction": done + place}
        hits["particle_id"] = particles + np.searchsorted(numbers, crossings["particle"])
        hits["birth"] = (batch << 32) + crossings["particle"]
        hits |= {f"true_{name}": crossings[name] for name in STATE}
        has_mother = crossings["mother"] >= 0
        hits["mother"] = np.where(has_mother, (batch << 32) + crossings["mother"], -1)
        mother_pdg = has_mother * pdg_codes(crossings["mother_species"], crossings["mother_charge"])
        pdg = pdg_codes(crossings["species"], crossings["charge"])
        kinds = {"pdg": pdg, "charge": crossings["charge"], "mother_pdg": mother_pdg}
        hits |= {name: column.astype(np.float64) for name, column in kinds.items()}  # noise is NaN
        hits |= {name: crossings[f"vertex_{name}"] for name in STATE}
        hits["deposit"] = deposit[wanted]
        if options.rate is None:
            hits |= {"event": (done + place) // options.mix, "isochrone": crossings["distance"]}
        else:
            times = clock + arrivals.exponential(1e9 / options.rate, BATCH).cumsum()
            burst, t0 = np.divmod(times[crossings["interaction"]], options.burst_length)
            time = t0 + crossings["flight"] + in_tube[wanted] * drift.time_at(crossings["distance"])
            hits |= {"event": burst, "true_t0": t0, "time": time}
            clock = times[-1]
        yield hits

        done, particles = done + len(seen), particles + len(numbers)
        if done >= options.events:
            return
        if len(seen):
            last_with_hits = batch
        elif batch - last_with_hits >= PATIENCE:
            raise InputError(
                f"particles from the target hardly ever reach geometry {geometry.name}"
            )


def _whole_events(batches: Iterator[Columns]) -> Iterator[Columns]:
    """Holds back the last event of each batch, which the next may continue."""
    held = next(batches)
    for batch in batches:
        held = {name: np.concatenate([held[name], batch[name]]) for name in held}
        finished = held["event"] < held["event"].max(initial=0)
        if finished.any():
            yield picked(held, finished)
            held = picked(held, ~finished)
        if len(held["event"]) > MAX_HITS_PER_EVENT:
            raise InputError(
                f"an event would have over {MAX_HITS_PER_EVENT:,} hits;"
                " choose a smaller mix, rate or burst_length"
            )
    yield held
