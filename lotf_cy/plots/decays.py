"""V0s: their flights in the picture of an event, and their mass peaks beside a score."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lotf_cy.data.columns import Column
from lotf_cy.physics.v0_score import MOTHERS, SIGNS
from lotf_cy.plots.labels import Label
from lotf_cy.plots.scene import Scene, Trail
from lotf_cy.scoring.decays import Peak, passing
from lotf_cy.text import counted

COLOUR = "#c0007a"
STAR: dict[str, Any] = {"marker": "*", "color": COLOUR, "markersize": 10, "markeredgewidth": 0.7}
DECAY_STYLES: dict[str, dict[str, Any]] = {
    "tight V0": STAR | {"zorder": 3},
    "loose V0": STAR | {"markerfacecolor": "white"},
}
NAMES = {310: "K0S", 3122: "Λ", -3122: "anti-Λ"}
MASS_BINS = 60


def decays_in(scene: Scene) -> Iterator[tuple[dict[str, Any], list[Trail]]]:
    """Those whose daughters it shows, with those, and with their `style` by name."""
    tracks, table = {track.id: track for track in scene.tracks or ()}, scene.v0s or {}
    for values in zip(*(column.tolist() for column in table.values()), strict=True):
        v0 = dict(zip(table, values, strict=True))
        ids = [v0[f"track_id_{sign}"] for sign in SIGNS]
        if tracks.keys() >= set(ids):
            style = "tight V0" if v0["is_tight"] else "loose V0"
            yield v0 | {"style": style}, [tracks[own] for own in ids]


def draw_decays(axes: Axes, across: str, up: str, scene: Scene) -> None:
    """The mother flies along its momentum, from where that line is closest to the target."""
    shown = ["xyz".index(across), "xyz".index(up)]
    for v0, daughters in decays_in(scene):
        vertex, p = (np.array([v0[f"{kind}{axis}"] for axis in "xyz"]) for kind in ("", "p"))
        start = vertex - p * max(vertex @ p, 0) / max(p @ p, 1e-12)
        axes.plot(*np.column_stack([start, vertex])[shown], "--", color=COLOUR, linewidth=1.3)
        for track in daughters:
            points = np.array([track.along(axis) for axis in "xyz"])
            nearest = np.nansum((points.T - vertex) ** 2, axis=1).argmin()
            link = np.column_stack([vertex, points[:, nearest]])
            axes.plot(*link[shown], ":", color=COLOUR, linewidth=0.7)
        axes.plot(*vertex[shown], linestyle="", **DECAY_STYLES[v0["style"]])


def decay_labels(scene: Scene) -> list[Label]:
    return [
        Label(
            f"{NAMES.get(v0['pdg'], v0['pdg'])} {v0['mass']:.3f}", v0["x"], v0["y"], COLOUR, False
        )
        for v0, _ in decays_in(scene)
    ]


def draw_peak(axes: Axes, v0s: Mapping[str, Column], peak: Peak, figures: dict[str, Any]) -> None:
    """The tight candidates over all, and the false ones among those."""
    reach = next(mother.window for mother in MOTHERS if mother.kind == peak.name)
    edges = 1e3 * (peak.mass + np.linspace(-reach, reach, MASS_BINS + 1))
    own, mass = peak.has(v0s["pdg"]), 1e3 * v0s["mass"]
    curves: dict[str, tuple[Column, dict[str, Any]]] = {
        "all": (own, {"color": "C0", "linewidth": 1.5}),
        "tight": (own & passing(v0s, "tight"), {"color": "C0", "fill": True, "alpha": 0.35}),
        "false": (own & ~v0s["is_true"], {"color": "C3"}),
    }
    for label, (chosen, style) in curves.items():
        axes.stairs(np.histogram(mass[chosen], edges)[0], edges, label=label, **style)
    for side in (-1, 1):
        axes.axvline(1e3 * (peak.mass + side * peak.window), color="grey", lw=0.8, ls=":")
    found = [figures[f"{peak.name}_{name}"] for name in ("efficiency_pct", "width_mev")]
    title = f"{peak.label}: {counted(figures[f'{peak.name}_decays'], 'decay')}"
    if None not in found:
        title += ", {:.1f} % found, {:.1f} MeV wide".format(*found)
    axes.set(title=title, xlabel="mass (MeV/c²)", ylim=(0, max(axes.get_ylim()[1], 1)))
    axes.set_ylabel(f"candidates per {edges[1] - edges[0]:.1f} MeV/c²")
    axes.legend(frameon=False)
