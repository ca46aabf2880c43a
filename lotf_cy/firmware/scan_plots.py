"""The two pictures of a scan, as PNG."""

import io
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lotf_cy.firmware.scan_result import Scan
from lotf_cy.firmware.scan_signals import TOGETHER
from lotf_cy.firmware.tolerances import TriggerTolerance

COLUMNS = 5


class Curve(NamedTuple):
    figure: str  # of a quality
    label: str
    style: str
    colour: str

    @property
    def is_pt(self) -> bool:
        """The others are shares."""
        return self.figure.startswith("pt_")


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()


def ranges_plot(scan: Scan) -> bytes:
    """Each signal's bits, from its LSB to its sign, against those that the events used."""
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes = figure.subplots()
    signals = scan.signals.of(scan.formats)
    rows = np.arange(len(signals))
    lsb = np.array([-signal.fraction for signal in signals.values()])
    widths = [signal.width for signal in signals.values()]
    used = np.array([scan.ranges[name].integer_bits(s.lsb) for name, s in signals.items()])
    axes.barh(rows, widths, 0.8, lsb, color="0.85", label="format")
    axes.barh(rows - 0.18, used - lsb, 0.3, lsb, color="C0", label="range used")
    if scan.narrowest is not None:
        best = scan.signals.of(scan.narrowest).values()
        left = [-signal.fraction for signal in best]
        axes.barh(rows + 0.18, [s.width for s in best], 0.3, left, color="C1", label="narrowest")
    overflows = {name: used.overflows for name, used in scan.ranges.items()}
    axes.set_yticks(
        rows, [f"{name} ({n} overflows)" if n else name for name, n in overflows.items()]
    )
    axes.axvline(0, color="k", linewidth=0.8)
    axes.invert_yaxis()
    axes.set_xlabel("bit position: fraction bits to the left, integer bits and sign to the right")
    figure.legend(loc="outside upper center", ncols=3)
    return _png(figure)


def _curves(scan: Scan) -> list[Curve]:
    """Those that the events' truth allows."""
    tolerance = scan.tolerance
    if isinstance(tolerance, TriggerTolerance):
        curves = [
            Curve("same_momentum_pct", "tracks with float's momentum", "o-", "#0072B2"),
            Curve("measured_pct", "measured", "^-", "#009E73"),
            Curve("measured_with_theta_pct", "measured with theta", "v-", "0.45"),
            Curve("pt_p68_pct", "pT against the truth, p68 (right)", "s-", "#D55E00"),
            Curve("pt_difference_p68_pct", "pT against float, p68 (right)", "x--", "#CC79A7"),
        ]
    else:
        z_label = f"hits with z within {tolerance.z_cm:g} cm of float"
        curves = [
            Curve("same_tubes_pct", "tracks with float's tubes", "o-", "#0072B2"),
            Curve("z_within_pct", z_label, "s-", "#D55E00"),
            Curve("found_pct", "particles found", "^-", "0.45"),
        ]
    return [c for c in curves if getattr(scan.qualities["float"], c.figure) is not None]


def widths_plot(scan: Scan) -> bytes:
    """A panel for each signal alone, for all together and for table_bits, each on its own axis."""
    figure, curves = Figure(figsize=(13, 8), layout="constrained"), _curves(scan)
    has_pt = any(curve.is_pt for curve in curves)
    titles = {TOGETHER: f"width of {scan.signals.leader} (bits)", "table_bits": "address bits"}
    panels = figure.subplots(-(-len(scan.sweeps) // COLUMNS), COLUMNS, sharey=True).ravel()
    for at, (axes, (name, sweep)) in enumerate(zip(panels, scan.sweeps.items(), strict=True)):
        right = axes.twinx() if has_pt else axes
        lines = []
        for curve in curves:
            values = np.array([getattr(quality, curve.figure) for quality in sweep.values()], float)
            lines += (right if curve.is_pt else axes).plot(
                [*sweep], values, curve.style, color=curve.colour, markersize=3.5, label=curve.label
            )
        width, enough = scan.signals.width(scan.formats, name), scan.enough(name) or np.nan
        lines += [
            axes.axvline(width, color="k", linewidth=0.8, label="as scanned"),
            axes.axvline(enough, color="k", linestyle=":", label="enough for the tolerance"),
        ]
        axes.set_title("all together" if name == TOGETHER else name)
        axes.set_xlabel(titles.get(name, "width (bits)"))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        if has_pt:
            is_last = at % COLUMNS == COLUMNS - 1
            right.set_ylim(-0.3, 10.3)
            right.tick_params(labelright=is_last)
            right.set_ylabel("pT error (%)" if is_last else "")
    panels[0].set_ylim(-3, 103)
    figure.supylabel("share (%)")
    figure.legend(handles=lines, loc="outside upper center", ncols=4 if has_pt else 5)
    return _png(figure)
