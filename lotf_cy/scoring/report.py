"""The figures of a score as text."""

import math
from typing import Any

NO_PT = 100.0  # the error in % that a track without a pT counts as
RANK_COUNTS = (
    "fully_pure",
    "fully_impure",
    "partially_pure",
    "partially_impure",
    "ghosts",
    "clones",
)
FIT_COLUMNS = {
    "pt_bias_pct": ("pT %", "bias", 1),
    "pt_p68_pct": ("", "p68", 1),
    "phi_p68_mrad": ("phi", "mrad", 1),
    "theta_p68_mrad": ("theta", "mrad", 1),
    "pt_pull_width": ("pull", "pT", 2),
    "phi_pull_width": ("width", "phi", 2),
    "theta_pull_width": ("", "theta", 2),
    "chi2_per_ndf": ("chi2", "/ndf", 2),
    "charge_wrong_pct": ("charge", "wrong%", 1),
}
OTHER_PARTICLES = (
    "slow              {slow:,}: charge {slow_charge_right_pct} % right,"
    " {slow_charge_wrong_pct} % wrong",
    "displaced         {displaced:,}: theta {displaced_theta_right_pct} % right",
    "tagged as heavy   {protons_tagged_pct} % of protons, {pions_mistagged_pct} % of pions",
)
MVD = (
    "MVD hits          efficiency {mvd_efficiency_pct} %, purity {mvd_purity_pct} %",
    "perigee, p68      d0 {d0_p68_um} um, z0 {z0_p68_um} um",
)


def report(figures: dict[str, Any]) -> str:
    """A readable table of `Score.as_dict(full=True)`."""
    lines = [
        f"{figures['simulated']:,} particles simulated,"
        f" {figures['reconstructed']:,} tracks reconstructed",
        "",
        f"{'':18}{'count':>9}{'%':>8}",
        *(_count_line(figures, name, "simulated") for name in ("found", "whole")),
        *(_count_line(figures, name, "found") for name in RANK_COUNTS),
    ]
    if precision := _precision_lines(figures):
        lines += ["", *precision]
    if figures["by_pt"]:
        lines += [
            "",
            f"{'pT (GeV/c)':13}{'particles':>9}{'found %':>15}{'whole %':>15}  pT error %",
        ]
        lines += map(_pt_line, figures["by_pt"])
    if "from_target" in figures:
        lines += _parameter_lines(figures)
    return "\n".join(lines)


def _parameter_lines(figures: dict[str, Any]) -> list[str]:
    def row(label: str, values: dict[str, Any]) -> str:
        cells = (_cell(values[name], digits) for name, (*_, digits) in FIT_COLUMNS.items())
        return f"{label:13}{values['from_target']:9,}" + "".join(f"{cell:>7}" for cell in cells)

    lines = [""]
    for at, label in enumerate(("from the", "target")):
        titles = "".join(f"{column[at]:>7}" for column in FIT_COLUMNS.values())
        lines.append(f"{label:13}{'particles' * at:>9}{titles}")
    lines.append(row("all", figures))
    for values in figures["fit_by_pt"]:
        lines.append(row(f"pT {values['pt_from']:.2f}-{_cell(values['pt_to'], 2, '')}", values))
    for values in figures["fit_by_theta"]:
        low, high = (math.degrees(values[f"theta_{edge}"]) for edge in ("from", "to"))
        lines.append(row(f"theta {low:.0f}-{high:.0f}", values))
    cells = {name: _cell(value, 1) for name, value in figures.items() if name.endswith("_pct")}
    cells |= {name: _cell(value, 0) for name, value in figures.items() if name.endswith("_um")}
    others = (*OTHER_PARTICLES, *(MVD if "mvd_purity_pct" in figures else ()))
    return [*lines, "", *(line.format(**figures | cells) for line in others)]


def _cell(value: float | None, digits: int, absent: str = "-") -> str:
    return absent if value is None else f"{value:.{digits}f}"


def _count_line(figures: dict[str, Any], name: str, of: str) -> str:
    line = f"{name.replace('_', ' '):18}{figures[name]:9,}"
    if not figures[of]:
        return line
    error = figures["errors"].get(f"{name}_pct")
    margin = "" if error is None else f"+- {error:.1f}"
    return f"{line}{100 * figures[name] / figures[of]:8.1f} {margin:8} of {of}"


def _precision_lines(figures: dict[str, Any]) -> list[str]:
    lines = []
    if figures["z_median_cm"] is not None:
        lines.append(
            "z error           median {z_median_cm:+.2f} cm,"
            " 68 % from {z_p16_cm:+.2f} to {z_p84_cm:+.2f} cm".format(**figures)
        )
    for label, name, of in (
        ("z within 10 cm", "z_within_10cm_pct", "hits"),
        ("z within 2 cm", "z_within_2cm_pct", "hits"),
        ("t0 within 10 ns", "t0_within_10ns_pct", "found"),
    ):
        if figures[name] is not None:
            lines.append(
                f"{label:18}{figures[name]:.1f} +- {figures['errors'][name]:.1f} % of {of}"
            )
    if (error := figures["pt_error_p68_pct"]) is not None:
        text = f"68 % are within {error:.1f} %" if error < NO_PT else "unknown, or over 100 %"
        lines.append(f"{'pT error':18}{text}")
    return lines


def _pt_line(row: dict[str, Any]) -> str:
    span = f"{row['pt_from']:.2f}-" + ("" if row["pt_to"] is None else f"{row['pt_to']:.2f}")
    shares = "".join(
        f"{row[f'{name}_pct']:7.1f} +- {row[f'{name}_error']:4.1f}" for name in ("found", "whole")
    )
    error = row["pt_error_p68_pct"]
    resolution = "" if error in (None, NO_PT) else f"{error:12.1f}"
    return f"{span:13}{row['simulated']:9,}{shares}{resolution}"
