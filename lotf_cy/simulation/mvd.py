"""PANDA's micro vertex detector, as ideal cylinders and discs, and its readout."""

import numpy as np

from lotf_cy.data.columns import Column, Columns, picked

# Each is two surfaces, whose sensors alternate around the beam. A barrel is at these radii and
# spans z; a disc is at these z and spans the radius. Then the resolution in r-phi, and along that
# span, in cm.
BARRELS = (
    (2.22, 2.82, -3.4, 0.9, 41e-4, 71e-4),
    (4.75, 5.25, -7.9, 5.7, 41e-4, 71e-4),
    (9.1, 9.55, -12.8, 13.8, 18e-4, 13e-4),
    (12.4, 12.85, -16.3, 13.8, 18e-4, 13e-4),
)
DISCS = (
    *((z - 0.22, z + 0.22, 1.2, 3.4, 40e-4, 57e-4) for z in (2.2, 4.2)),
    *((z - 0.22, z + 0.22, 1.2, 7.3, 40e-4, 57e-4) for z in (7.2, 10.2, 15.0, 22.0)),
    *((z - 0.25, z + 0.25, 7.5, 12.9, 12e-4, 59e-4) for z in (16.26, 20.74)),
)
SURFACES = np.array(
    [
        (is_disc, place, *rest)
        for is_disc, layers in enumerate((BARRELS, DISCS))
        for first, second, *rest in layers
        for place in (first, second)
    ],
    [(name, "f8") for name in ("is_disc", "place", "start", "stop", "across", "along")],
)
IS_PIXEL = np.where(SURFACES["is_disc"], SURFACES["stop"], SURFACES["place"]) < 7.4
SENSORS = 16  # around the beam, in a layer
OVERLAP = 0.06  # of a sensor's width, at each edge
EFFICIENCY = 0.99
MORE_PIXELS = 1.1  # than one, for a crossing, on average
PIXEL_SPREAD = 0.006  # cm
DEPOSITS = (40_000.0, 26_000.0)  # the median for a crossing of a strip and of a pixel sensor
NOISE_PIXELS, NOISE_DEPOSIT, NOISE_TAIL = 6.0, 1000.0, 45.0  # for each interaction
STRAY_STRIPS = 0.2
TIME_RESOLUTION = 4.0  # ns


def read_out(crossings: Columns, random: np.random.Generator) -> Columns:
    """Hits from the `surface`, `x`, `y` and `z` of crossings, and their `event`, `particle_id` and
    `interaction`, and perhaps `time`. Noise comes with each interaction.
    """
    hits = _with_noise(crossings, random)
    turn = np.arctan2(hits["y"], hits["x"]) * SENSORS / (2 * np.pi) % SENSORS
    side = hits["surface"] % 2
    pair, offset = np.divmod(turn - side + OVERLAP, 2)
    hits["sensor_id"] = hits["surface"] // 2 * SENSORS + (2 * pair + side) % SENSORS
    hits = picked(hits, (offset < 1 + 2 * OVERLAP) & (random.random(len(side)) < EFFICIENCY))

    surface, is_pixel = SURFACES[hits["surface"]], IS_PIXEL[hits["surface"]]
    size, is_noise = len(surface), hits["particle_id"] < 0
    across, along = (random.normal(0, surface[name]) for name in ("across", "along"))
    outwards, radius = along * surface["is_disc"], np.hypot(hits["x"], hits["y"])
    cosine, sine = hits["x"] / radius, hits["y"] / radius
    hits["x"] = hits["x"] + outwards * cosine - across * sine
    hits["y"] = hits["y"] + outwards * sine + across * cosine
    hits["z"] = hits["z"] + along - outwards
    hits["is_pixel"] = is_pixel.astype(np.int8)
    hits["deposit"] = np.where(
        is_noise & is_pixel,
        NOISE_DEPOSIT + random.exponential(NOISE_TAIL, size),
        np.take(DEPOSITS, is_pixel) * random.lognormal(0, 0.5, size),
    )
    if "time" in hits:
        hits["time"] = hits["time"] + random.normal(0, TIME_RESOLUTION, size)
    return _in_pixels(hits, 1 + random.poisson(MORE_PIXELS * (is_pixel & ~is_noise)), random)


def _with_noise(crossings: Columns, random: np.random.Generator) -> Columns:
    first = np.unique(crossings["interaction"], return_index=True)[1]
    # Half of them fall between the sensors of their surface.
    means = np.where(IS_PIXEL, NOISE_PIXELS / IS_PIXEL.sum(), STRAY_STRIPS / (~IS_PIXEL).sum())
    counts = random.poisson(means / (0.5 + OVERLAP), (len(first), len(SURFACES)))
    beside, index = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), len(SURFACES))
    noise, surface = picked(crossings, first[beside]), SURFACES[index]
    along = random.uniform(surface["start"], surface["stop"])
    radius = np.where(surface["is_disc"], along, surface["place"])
    phi = random.uniform(0, 2 * np.pi, len(index))
    noise |= {"surface": index, "x": radius * np.cos(phi), "y": radius * np.sin(phi)}
    noise["z"] = np.where(surface["is_disc"], surface["place"], along)
    noise["particle_id"] = np.full(len(index), -1)
    return {name: np.concatenate([column, noise[name]]) for name, column in crossings.items()}


def _in_pixels(hits: Columns, counts: Column, random: np.random.Generator) -> Columns:
    """The pixels of a crossing share its deposit, and their mean by it is its place."""
    crossing = np.repeat(np.arange(len(counts)), counts)
    pixels, share = picked(hits, crossing), random.exponential(1, len(crossing))
    share /= np.bincount(crossing, share)[crossing]
    pixels["deposit"] = pixels["deposit"] * share
    for axis in "xyz":
        shift = random.normal(0, PIXEL_SPREAD, len(crossing))
        pixels[axis] = pixels[axis] + shift - np.bincount(crossing, share * shift)[crossing]
    return pixels
