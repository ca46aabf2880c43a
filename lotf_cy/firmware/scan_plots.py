"""The two pictures of a scan, as PNG."""

import io

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lotf_cy.firmware.scan_result import TOGETHER, Scan, width_of

COLUMNS = 5
X_LABELS = {TOGETHER: "width of position (bits)", "table_bits": "address bits"}


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()


def ranges_plot(scan: Scan) -> bytes:
    """Each signal's bits, from its LSB to its sign, against those that the events used."""
    figure = Figure(figsize=(9, 5.5), layout="constrained")
    axes = figure.subplots()
    signals = scan.formats.signals()
    rows = np.arange(len(signals))
    lsb = np.array([-signal.fraction for signal in signals.values()])
    widths = [signal.width for signal in signals.values()]
    used = np.array([scan.ranges[name].integer_bits(s.lsb) for name, s in signals.items()])
    axes.barh(rows, widths, 0.8, lsb, color="0.85", label="format")
    axes.barh(rows - 0.18, used - lsb, 0.3, lsb, color="C0", label="range used")
    if scan.narrowest is not None:
        best = scan.narrowest.signals().values()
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


def widths_plot(scan: Scan) -> bytes:
    """A panel for each signal alone, for all together and for table_bits, each on its own axis."""
    tolerance, found = scan.tolerance, scan.qualities["float"].found_pct
    curves = [
        ("same_tubes_pct", "tracks with float's tubes", "o-", "#0072B2"),
        ("z_within_pct", f"hits with z within {tolerance.z_cm:g} cm of float", "s-", "#D55E00"),
        *[("found_pct", "particles found", "^-", "0.45")] * (found is not None),
    ]
    figure = Figure(figsize=(13, 8), layout="constrained")
    panels = figure.subplots(-(-len(scan.sweeps) // COLUMNS), COLUMNS, sharey=True).ravel()
    for axes, (name, sweep) in zip(panels, scan.sweeps.items(), strict=False):
        for quantity, label, style, colour in curves:
            values = [getattr(quality, quantity) for quality in sweep.values()]
            axes.plot([*sweep], values, style, color=colour, markersize=3.5, label=label)
        axes.axvline(width_of(scan.formats, name), color="k", linewidth=0.8, label="as scanned")
        enough = scan.enough(name) or np.nan
        axes.axvline(enough, color="k", linestyle=":", label="enough for the tolerance")
        axes.set_title("all together" if name == TOGETHER else name)
        axes.set_xlabel(X_LABELS.get(name, "width (bits)"))
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    panels[0].set_ylim(-3, 103)
    figure.supylabel("share (%)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    return _png(figure)
