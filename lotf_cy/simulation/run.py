"""One run of the simulator, from its options to `Events`."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import NDArray

from lotf_cy.drift import drift_time
from lotf_cy.errors import InputError
from lotf_cy.events import MAX_HITS_PER_EVENT, Events
from lotf_cy.geometry import GeometryLike, load_geometry
from lotf_cy.simulation.collisions import TUNES, collide
from lotf_cy.simulation.detector import CROSSING, MATERIALS, Detector, build_detector
from lotf_cy.simulation.readout import Hits, add_noise, measure, read_out_in_time, select

BATCH = 250  # collisions that share a random stream
PATIENCE = 20  # batches in a row without a hit
MAX_EVENTS = 1_000_000
MAX_NOISE_HITS = 100_000_000
FULL_FIELD_BEAM = 3.0  # GeV/c
BURST_LENGTH = 1600.0  # ns
TRUTH = ("x", "y", "z", "px", "py", "pz")

# Each has a random stream of its own, so that no option changes what another draws.
PARTICLES, ARRIVALS, LOSSES, DEAD_TUBES, NOISE = range(5)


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
) -> Events:
    """Simulates antiproton-proton interactions, and returns their hits with the truth.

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
    """
    _require("events", events, 0, MAX_EVENTS, whole=True)
    _require("beam", beam, TUNES[0].beam, TUNES[-1].beam)
    _require("mix", mix, 1, MAX_EVENTS, whole=True)
    _require("seed", seed, 0, math.inf, whole=True)
    _require("noise", noise, 0, min(MAX_HITS_PER_EVENT // 2, MAX_NOISE_HITS // max(events, 1)))
    _require("inefficiency", inefficiency, 0, 1)
    _require("dead_fraction", dead_fraction, 0, 1)
    _require("burst_length", burst_length, 1, 1e12)
    if field is None:
        field = 2.0 if beam >= FULL_FIELD_BEAM else 1.0
    _require("field", field, 0.01, 10)
    if material not in MATERIALS:
        raise InputError(f"material must be {' or '.join(MATERIALS)}, not {material!r}")
    if rate is not None:
        _require("rate (in Hz, such as 20e6)", rate, 1e3, 1e9)
        if mix != 1:
            raise InputError("give mix or rate, not both: a rate mixes events by their times")
    elif burst_length != BURST_LENGTH:
        raise InputError("burst_length has no effect without a rate")
    if vertex_radius is not None:
        if not isinstance(vertex_radius, tuple | list) or len(vertex_radius) != 2:
            raise InputError(f"vertex_radius must be a pair (from, to), not {vertex_radius!r}")
        _require("the start of vertex_radius", vertex_radius[0], 0, 50)
        _require("the end of vertex_radius", vertex_radius[1], vertex_radius[0], 50)
    geometry = load_geometry(geometry)

    hits = _true_hits(events, beam, vertex_radius, build_detector(geometry, material, field), seed)
    seen, interaction = np.unique(hits.pop("interaction"), return_inverse=True)
    flight = hits.pop("flight")
    if rate is None:
        event = np.arange(events) // mix
    else:
        gaps = _stream(seed, ARRIVALS).exponential(1e9 / rate, seen.max(initial=0) + 1)
        burst, t0 = np.divmod(gaps.cumsum()[seen], burst_length)
        event = np.unique(burst, return_inverse=True)[1]
        hits["true_t0"] = t0[interaction]
        hits["time"] = hits["true_t0"] + flight + drift_time(hits.pop("isochrone"))
    n_events = int(event.max(initial=-1)) + 1
    hits["event"] = event[interaction]
    hits["particle_id"] = _particle_ids(hits.pop("particle"), interaction, hits["event"])

    if inefficiency:
        hits = select(hits, _stream(seed, LOSSES).random(len(flight)) >= inefficiency)
    if noise:
        hits = add_noise(hits, n_events, len(geometry), noise, burst_length, _stream(seed, NOISE))
    if dead_fraction:
        dead = _stream(seed, DEAD_TUBES).permutation(len(geometry))
        hits = select(hits, dead[hits["tube"]] >= round(dead_fraction * len(geometry)))
    if rate is not None:
        hits = read_out_in_time(hits)
    offsets = np.searchsorted(hits.pop("event"), np.arange(n_events + 1))
    return Events(geometry.tube_id[hits.pop("tube")], offsets, **hits)


def _require(name: str, value: object, low: float, high: float, whole: bool = False) -> None:
    if not (isinstance(value, Integral if whole else Real) and low <= value <= high):  # type: ignore[operator]
        span = f"from {low:,.12g} " + ("up" if high == math.inf else f"to {high:,.13g}")
        raise InputError(f"{name} must be a {'whole ' * whole}number {span}, not {value!r}")


def _stream(seed: int, *purpose: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=purpose))


def _true_hits(
    events: int,
    beam: float,
    vertex_radius: tuple[float, float] | None,
    detector: Detector,
    seed: int,
) -> Hits:
    """Collides until `events` interactions have crossed a tube."""
    from lotf_cy.simulation.transport import transport

    batches = [np.zeros(0, CROSSING)]
    while events:
        if len(batches) > PATIENCE and not any(map(len, batches[-PATIENCE:])):
            raise InputError("particles from the target hardly ever reach a tube of this geometry")
        random = _stream(seed, PARTICLES, len(batches))
        primaries = collide(BATCH, beam, vertex_radius, random)
        primaries["interaction"] += BATCH * (len(batches) - 1)
        crossings = np.frombuffer(transport(primaries, detector, random.bit_generator), CROSSING)
        crossings["distance"] = measure(crossings["distance"], random)
        wanted = np.unique(crossings["interaction"])[:events]
        batches.append(crossings[crossings["interaction"] <= wanted.max(initial=-1)])
        events -= len(wanted)

    names = {name: name for name in ("interaction", "particle", "tube", "flight")}
    names |= {"isochrone": "distance", **{f"true_{name}": name for name in TRUTH}}
    return {name: np.concatenate([batch[key] for batch in batches]) for name, key in names.items()}


def _particle_ids(
    particle: NDArray[np.int64], interaction: NDArray[np.intp], event: NDArray[np.int64]
) -> NDArray[np.int64]:
    """Numbers the particles of each event from 0."""
    number = np.cumsum(np.diff(particle, prepend=-1) | np.diff(interaction, prepend=-1) != 0)
    return np.asarray(number - number[np.searchsorted(event, event)])
