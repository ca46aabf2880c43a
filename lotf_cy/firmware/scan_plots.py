"""The two pictures of a scan, as PNG."""

import io

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lotf_cy.firmware.scan_result import TOGETHER, Scan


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
    """Quality against the width of each signal alone, and of all together."""
    tolerance, in_float = scan.tolerance, scan.qualities["float"]
    panels = [
        ("same_tubes_pct", "tracks with float's tubes (%)", tolerance.same_tubes_pct),
        ("z_within_pct", f"z within {tolerance.z_cm:g} cm of float (%)", tolerance.z_within_pct),
        ("z_p99_cm", "z error against float, 99th percentile (cm)", tolerance.z_cm),
    ]
    if in_float.found_pct is not None:
        panels.append(("found_pct", "particles found (%)", in_float.found_pct))
    figure = Figure(figsize=(12, 8), layout="constrained")
    for place, (quantity, label, level) in enumerate(panels, start=1):
        axes = figure.add_subplot(2, 2, place)
        for index, (name, sweep) in enumerate(scan.sweeps.items()):
            values = [getattr(quality, quantity) for quality in sweep.values()]
            if name == TOGETHER:
                axes.plot([*sweep], values, "ko-", zorder=3, label="all, by position's width")
            else:
                axes.plot([*sweep], values, ".-", color=colormaps["tab20"](index - 1), label=name)
        axes.axhline(level, color="k", linestyle=":", label="tolerance, or float")
        axes.set(xlabel="word width (bits)", ylabel=label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if quantity == "z_p99_cm":
            axes.set_yscale("log")
        elif axes.get_ylim()[0] < level - 15:
            axes.set_ylim(level - 15, min(level + 3, 100.5))
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper")
    return _png(figure)
