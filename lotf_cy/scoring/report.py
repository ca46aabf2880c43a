"""The figures of a score as text."""

import math
from typing import Any

from lotf_cy.scoring.clusters import CLUSTER_LINES
from lotf_cy.scoring.decays import PEAKS
from lotf_cy.scoring.figures import percent
from lotf_cy.scoring.places import PLACE_FIGURES
from lotf_cy.text import text_table

NO_PT = 100.0  # the error in % that a track without a pT counts as
RANK_COUNTS = (
    "fully_pure",
    "fully_impure",
    "partially_pure",
    "partially_impure",
    "ghosts",
    "clones",
)
COUNTED_AMONG = {"found": "simulated", "whole": "simulated"} | dict.fromkeys(RANK_COUNTS, "found")
MEASURED = {"measured": "measured", "measured_with_theta": "with theta too"}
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
DECAY_COLUMNS = {
    "efficiency_pct": ("found", "%", 1),
    "purity_pct": ("purity", "%", 1),
    "bias_mev": ("bias", "MeV", 2),
    "width_mev": ("width", "MeV", 2),
    "xy_p68_mm": ("x-y", "mm", 1),
    "z_p68_mm": ("z", "mm", 1),
    "mass_pull_width": ("pull", "mass", 2),
    "z_pull_width": ("width", "z", 2),
}
OTHER_PARTICLES = (
    "slow              {slow:,}: charge {slow_charge_right_pct} % right,"
    " {slow_charge_wrong_pct} % wrong",
    "displaced         {displaced:,}: theta {displaced_theta_right_pct} % right",
    "tagged as heavy   {protons_tagged_pct} % of protons, {pions_mistagged_pct} % of pions",
    "kaons             {kaons_tagged_pct} % tagged, {kaons_as_protons_pct} % as protons;"
    " {pions_as_heavier_pct} % of pions as heavier",
    "all particles     charge {all_charge_right_pct} % right, {all_charge_wrong_pct} % wrong",
)
PLACES = "hits' places, p68 {hit_across_p68_um} um across, {hit_z_p68_mm} mm in z"
BIAS = "curvature bias    {:.2f} % at 1 GeV/c"
MVD = (
    "MVD hits          efficiency {mvd_efficiency_pct} %, purity {mvd_purity_pct} %",
    "perigee, p68      d0 {d0_p68_um} um, z0 {z0_p68_um} um",
)


def report(figures: dict[str, Any]) -> str:
    """A readable table of `Score.as_dict(full=True)`."""
    lines = [
        _heading(figures),
        "",
        f"{'':18}{'count':>9}{'%':>8}",
        *(_count_line(figures, name, of) for name, of in COUNTED_AMONG.items()),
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
    if "tight_v0s" in figures:
        lines += _table_lines(("", "V0s"), "decays", DECAY_COLUMNS, _decay_rows(figures))
    if worst := figures["worst_events"]:
        lines += ["", "worst events", text_table(_worst_rows(worst), 0)]
    return "\n".join(lines)


def html_report(figures: dict[str, Any]) -> str:
    """Its main tables, for a notebook. It holds numbers and our own words alone."""
    counts = [["", "count", "%", "&plusmn;", "of"]] + [
        [name.replace("_", " "), f"{figures[name]:,}", *_share_cells(figures, name), of]
        for name, of in COUNTED_AMONG.items()
    ]
    tables = [counts]
    if precision := _precision_lines(figures):
        tables.append([["", ""], *([line[:18], line[18:]] for line in precision)])
    if "from_target" in figures:
        titles = [f"{first} {second}" for first, second, _ in FIT_COLUMNS.values()]
        for title, rows in _fit_tables(figures).items():
            tables.append([[" ".join(title), "particles", *titles], *rows])
    if "tight_v0s" in figures:
        titles = [f"{first} {second}" for first, second, _ in DECAY_COLUMNS.values()]
        tables.append([["V0s", "decays", *titles], *_decay_rows(figures)])
    if worst := figures["worst_events"]:
        tables.append(_worst_rows(worst))
    return f"<p>{_heading(figures)}</p>" + "".join(map(_html_table, tables))


def shown_share(figures: dict[str, Any], name: str) -> float | None:
    """Of a count. Every text and picture rounds this figure, so all round alike."""
    return percent(figures[name], figures[COUNTED_AMONG[name]])


def _heading(figures: dict[str, Any]) -> str:
    return "{simulated:,} particles simulated, {reconstructed:,} tracks reconstructed".format(
        **figures
    )


def _html_table(rows: list[list[Any]]) -> str:
    tags = ["th"] + ["td"] * (len(rows) - 1)
    cells = (
        "".join(f"<{t}>{cell}</{t}>" for cell in row) for t, row in zip(tags, rows, strict=True)
    )
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>"


def _worst_rows(worst: list[dict[str, int]]) -> list[list[Any]]:
    return [list(worst[0]), *(list(row.values()) for row in worst)]


def _share_cells(figures: dict[str, Any], name: str) -> list[str]:
    return [
        _cell(shown_share(figures, name), 1, ""),
        _cell(figures["errors"].get(f"{name}_pct"), 1, ""),
    ]


def _fit_tables(figures: dict[str, Any]) -> dict[tuple[str, str], list[list[str]]]:
    """The rows of those that have particles, by the two lines of their titles."""
    target, away = {"all": figures}, {"all": figures["born_away"]}
    for values in figures["fit_by_pt"]:
        target[f"pT {values['pt_from']:.2f}-{_cell(values['pt_to'], 2, '')}"] = values
    for values in figures["fit_by_theta"]:
        low, high = (math.degrees(values[f"theta_{edge}"]) for edge in ("from", "to"))
        target[f"theta {low:.0f}-{high:.0f}"] = values
    for values in figures["born_away_by_distance"]:
        away[f"{values['distance_from']:g}-{_cell(values['distance_to'], 0, '')} cm"] = values
    tables = {
        ("from the", "target"): (target, "from_target"),
        ("born away, at", "their vertex"): (away, "particles"),
    }
    return {
        title: [
            [
                label,
                f"{values[count]:,}",
                *(_cell(values[name], digits) for name, (*_, digits) in FIT_COLUMNS.items()),
            ]
            for label, values in bins.items()
        ]
        for title, (bins, count) in tables.items()
        if bins["all"][count]
    }


def _decay_rows(figures: dict[str, Any]) -> list[list[str]]:
    return [
        [
            f"{peak.label}{cut}",
            f"{values[f'{peak.name}_decays']:,}",
            *(_cell(values[f"{peak.name}_{n}"], to) for n, (*_, to) in DECAY_COLUMNS.items()),
        ]
        for peak in PEAKS
        for cut, values in (("", figures), (", tight", figures["tight_v0s"]))
    ]


def _table_lines(
    title: tuple[str, str], counted: str, columns: dict[str, Any], rows: list[list[str]]
) -> list[str]:
    heads = [
        [label, counted * at, *(column[at] for column in columns.values())]
        for at, label in enumerate(title)
    ]
    return [""] + [
        f"{label:13}{count:>9}" + "".join(f"{cell:>7}" for cell in row)
        for label, count, *row in (*heads, *rows)
    ]


def _parameter_lines(figures: dict[str, Any]) -> list[str]:
    lines = []
    for title, rows in _fit_tables(figures).items():
        lines += _table_lines(title, "particles", FIT_COLUMNS, rows)
    digits = {"_pct": 1, "_um": 0, "_mm": 2}
    cells = {
        n: _cell(v, to) for end, to in digits.items() for n, v in figures.items() if n.endswith(end)
    }
    others = [*OTHER_PARTICLES, *(MVD if "mvd_purity_pct" in figures else ())]
    if any(figures.get(name) is not None for name in PLACE_FIGURES):
        others.append(PLACES)
    others += CLUSTER_LINES if "cluster_wrong_pct" in figures else ()
    lines += ["", *(line.format(**figures | cells) for line in others)]
    bias = figures["curvature_bias_pct"]
    return lines if bias is None else [*lines, BIAS.format(bias)]


def _cell(value: float | None, digits: int, absent: str = "-") -> str:
    return absent if value is None else f"{value:.{digits}f}"


def _count_line(figures: dict[str, Any], name: str, of: str) -> str:
    line = f"{name.replace('_', ' '):18}{figures[name]:9,}"
    if not figures[of]:
        return line
    share, error = _share_cells(figures, name)
    return f"{line}{share:>8} {error and f'+- {error}':8} of {of}"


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
    for name, label in MEASURED.items():
        if (share := figures.get(f"{name}_pct")) is not None:
            lines.append(
                f"{label:18}{share:.1f} +- {figures['errors'][f'{name}_pct']:.1f} %"
                f" of {figures['simulated_from_target']:,} from the target"
            )
    return lines


def _pt_line(row: dict[str, Any]) -> str:
    span = f"{row['pt_from']:.2f}-" + ("" if row["pt_to"] is None else f"{row['pt_to']:.2f}")
    shares = "".join(
        f"{row[f'{name}_pct']:7.1f} +- {row[f'{name}_error']:4.1f}" for name in ("found", "whole")
    )
    error = row["pt_error_p68_pct"]
    resolution = "" if error in (None, NO_PT) else f"{error:12.1f}"
    return f"{span:13}{row['simulated']:9,}{shares}{resolution}"
