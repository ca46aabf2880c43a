"""The figures that follow from a matching of tracks and particles."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lotf_cy.data.columns import Column, offsets_from_counts, run_offsets
from lotf_cy.scoring.clusters import cluster_figures
from lotf_cy.scoring.decays import decay_figures
from lotf_cy.scoring.figures import percent, percentile
from lotf_cy.scoring.parameters import vertex_figures
from lotf_cy.scoring.places import place_figures
from lotf_cy.scoring.report import MEASURED, html_report, report
from lotf_cy.scoring.spool import Spool, pieces
from lotf_cy.scoring.z_errors import ZErrors

MIN_PARTICLE_TUBES = 6
MIN_TRACK_TUBES = 5
MIN_PT_TUBES = 20
T0_WINDOW = 10.0  # ns
PT_EDGES = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 1.0, math.inf)  # GeV/c
# The particles keep these names of 0.1 too. Elsewhere `pt_error` is a standard deviation.
FORMER_NAMES = {"pt_error": "pt_residual", "t0_error": "t0_residual"}


class Rank(IntEnum):
    """What became of a track. The first four are matches, best first."""

    FULLY_PURE = 0
    FULLY_IMPURE = 1
    PARTIALLY_PURE = 2
    PARTIALLY_IMPURE = 3
    GHOST = 4
    CLONE = 5
    TOO_SHORT = 6


MATCHES = tuple(rank for rank in Rank if rank < Rank.GHOST)


@dataclass(frozen=True, eq=False)
class Score:
    """The result of `evaluate`. `print` it, or take `as_dict()`.

    `particles` and `tracks` are tables of columns, ready for `pandas.DataFrame`; docs/scoring.md
    lists them. `z_errors` is in cm, per hit. `foreign_hits` counts the tubes of tracks that did
    not fire in their event, which suggests that tracks and hits do not belong together.
    `true_field` is the size of the field in tesla, as the true momenta show it. `vertices` has the
    residuals and pulls of the found particles' parameters, if their truth was given.
    `hit_errors` then has `across` and `z`, in cm, for the hits of the fast ones from the target.
    `v0s` and `decays` have the candidates and the true decays, if the particles have mothers.
    """

    particles: Mapping[str, Column]
    tracks: Mapping[str, Column]
    z_errors: NDArray[np.float64]
    foreign_hits: int
    true_field: float | None = None
    vertices: Mapping[str, Column] | None = None
    _spooled_z: Spool | None = field(default=None, repr=False)  # the file behind `z_errors`
    _in_doubt: int = field(default=0, repr=False)  # tracks whose time nothing tells for sure
    hit_errors: Mapping[str, Column] | None = field(default=None, repr=False)
    v0s: Mapping[str, Column] | None = field(default=None, repr=False)
    decays: Mapping[str, Column] | None = field(default=None, repr=False)
    cluster_counts: Counter[str] | None = field(default=None, repr=False)  # internal

    @cached_property
    def z_summary(self) -> ZErrors:
        """Internal."""
        table = {"z": self.z_errors} if self._spooled_z is None else self._spooled_z
        return ZErrors.of(lambda: (piece["z"] for piece in pieces(table)))

    def as_dict(self, *, full: bool = False) -> dict[str, Any]:
        """The standard figures; None where there is nothing to count.

        `full` adds `t0_within_10ns_pct`, `true_field_tesla`, the statistical `errors`, `by_pt` and
        `worst_events`; and with `vertices`, `measured_pct` and the figures of the parameters;
        and with `v0s`, theirs.
        """
        figures: dict[str, Any] = {**self._counts()}
        shares = {name: percent(*pair) for name, pair in self._shares().items()}
        t0_share = shares.pop("t0_within_10ns_pct")
        measured = {f"{n}_pct": shares.pop(f"{n}_pct") for n in MEASURED if n in self.particles}
        figures |= shares
        figures |= self.z_summary.percentiles
        figures["pt_error_p68_pct"] = _pt_resolution(self.particles["pt_residual"])
        if full:
            figures |= {
                "t0_within_10ns_pct": t0_share,
                "true_field_tesla": self.true_field,
                "errors": self.errors(),
                "by_pt": self.by_pt(),
                "worst_events": self.worst_events(),
            }
            figures |= self._measured_counts() | measured
            figures |= {} if self.vertices is None else vertex_figures(self.vertices)
            figures |= {} if self.hit_errors is None else place_figures(self.hit_errors)
            if self.v0s is not None and self.decays is not None:
                figures |= decay_figures(self.v0s, self.decays)
            figures |= {} if self.cluster_counts is None else cluster_figures(self.cluster_counts)
        return figures

    def errors(self) -> dict[str, float | None]:
        """One standard deviation of each percentage: binomial, or Poisson for ghosts and clones.

        The hits of a track share its z error, so the z windows count particles, not hits.
        """
        errors: dict[str, float | None] = {}
        for name, (part, total) in self._shares().items():
            if not total:
                errors[name] = None
            elif name in ("ghosts_pct", "clones_pct"):
                errors[name] = round(100 * math.sqrt(max(part, 1)) / total, 2)
            else:
                trials = int(self.particles["scores_z"].sum()) if name[0] == "z" else total
                errors[name] = _binomial_error(part / total, trials)
        return errors

    def by_pt(self, edges: tuple[float, ...] = PT_EDGES) -> list[dict[str, float | None]]:
        """Efficiency and pT resolution in each occupied bin of true pT at the first hit."""
        particles = {
            n: self.particles[n] for n in ("simulated", "pt", "found", "whole", "pt_residual")
        }
        bins = []
        for low, high in pairwise(edges):
            inside = particles["simulated"] & (particles["pt"] >= low) & (particles["pt"] < high)
            if not (total := int(inside.sum())):
                continue
            row = {"pt_from": low, "pt_to": high if high < math.inf else None, "simulated": total}
            for name in ("found", "whole"):
                part = int(particles[name][inside].sum())
                row[f"{name}_pct"] = percent(part, total)
                row[f"{name}_error"] = _binomial_error(part / total, total)
            row["pt_error_p68_pct"] = _pt_resolution(particles["pt_residual"][inside])
            bins.append(row)
        return bins

    def worst_events(self, count: int = 5) -> list[dict[str, int]]:
        """Those with most lost particles, and then with most ghosts, and most clones."""
        rank = self.tracks["rank"]
        faults = {
            "lost": (self.particles, self.particles["simulated"] & ~self.particles["found"]),
            "ghosts": (self.tracks, rank == Rank.GHOST),
            "clones": (self.tracks, rank == Rank.CLONE),
        }
        names = [name for name in ("file_index", "event_id") if name in self.particles]
        keys = [np.concatenate([t[name][rows] for t, rows in faults.values()]) for name in names]
        kind = np.repeat(np.arange(len(faults)), [rows.sum() for _, rows in faults.values()])
        order = np.lexsort(keys[::-1])
        offsets = run_offsets(*(key[order] for key in keys))
        table = {name: key[order[offsets[:-1]]] for name, key in zip(names, keys, strict=True)}
        for index, name in enumerate(faults):
            table[name] = np.diff(offsets_from_counts(kind[order] == index)[offsets])
        worst = np.lexsort([-table[name] for name in reversed(faults)])[:count]
        return [{name: int(column[row]) for name, column in table.items()} for row in worst]

    def _counts(self) -> dict[str, int]:
        found, rank = self.particles["found"], self.tracks["rank"]
        match_rank = rank[self.particles["track"][found]]
        return {
            "simulated": int(self.particles["simulated"].sum()),
            "reconstructed": int((rank != Rank.TOO_SHORT).sum()),
            "found": int(found.sum()),
            "whole": int(self.particles["whole"].sum()),
            **{match.name.lower(): int((match_rank == match).sum()) for match in MATCHES},
            "ghosts": int((rank == Rank.GHOST).sum()),
            "clones": int((rank == Rank.CLONE).sum()),
        }

    def _measured_counts(self) -> dict[str, int]:
        if "from_target" not in self.particles:
            return {}
        columns = {"simulated_from_target": "from_target"} | {name: name for name in MEASURED}
        return {name: int(self.particles[column].sum()) for name, column in columns.items()}

    def _shares(self) -> dict[str, tuple[int, int]]:
        """Numerator and denominator of each percentage."""
        counts, z, t0_residual = self._counts(), self.z_summary, self.particles["t0_residual"]
        measured = self._measured_counts()
        from_target = measured.pop("simulated_from_target", 0)
        return {
            **{f"{n}_pct": (counts[n], counts["simulated"]) for n in ("found", "whole")},
            **{
                f"{n}_pct": (counts[n], counts["found"]) for n in ("fully_pure", "ghosts", "clones")
            },
            **{f"z_within_{cm}cm_pct": (within, z.count) for cm, within in z.within.items()},
            "t0_within_10ns_pct": (
                int((abs(t0_residual) <= T0_WINDOW).sum()),
                int((~np.isnan(t0_residual)).sum()),
            ),
            **{f"{name}_pct": (count, from_target) for name, count in measured.items()},
        }

    def __repr__(self) -> str:
        counts = self._counts()
        return (
            "<Score: {found:,} of {simulated:,} particles found, {whole:,} whole;"
            " {ghosts:,} ghosts, {clones:,} clones>".format(**counts)
        )

    def __str__(self) -> str:
        return report(self.as_dict(full=True))

    def _repr_html_(self) -> str:
        return html_report(self.as_dict(full=True))


def _binomial_error(share: float, trials: int) -> float:
    """Half the width of Wilson's 68 % interval, which stays honest at 0 and 100 %."""
    return round(100 * math.sqrt(trials * share * (1 - share) + 0.25) / (trials + 1), 2)


def _pt_resolution(errors: NDArray[np.float64]) -> float | None:
    return percentile(100 * np.minimum(abs(errors[~np.isnan(errors)]), 1), 68)
