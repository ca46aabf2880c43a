"""Markdown tables of scores, and the options of the scripts that write them."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from lotf_cy import Score
from lotf_cy.scoring.report import shown_share

HEADINGS = {
    "simulated": "particles",
    "found_pct": "found",
    "whole_pct": "whole",
    "fully_pure_pct": "fully pure",
    "fully_impure": "fully impure",
    "partially_pure": "partially pure",
    "partially_impure": "partially impure",
    "ghosts_pct": "ghosts",
    "clones_pct": "clones",
    "z_median_cm": "z median (cm)",
    "z_within_10cm_pct": "z within 10 cm",
    "z_within_2cm_pct": "z within 2 cm",
    "pt_error_p68_pct": "pT residual",
    "t0_within_10ns_pct": "t0 within 10 ns",
}


def study_parser(description: str | None, events: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--events", type=int, default=events, help="per simulated sample")
    parser.add_argument("--out", type=Path, default=Path("bench/results"), help="output folder")
    return parser


def markdown(headings: Sequence[str], rows: Iterable[Sequence[str]], labels: int) -> str:
    """The first `labels` columns are text, and the rest numbers."""
    rule = ["---"] * labels + ["--:"] * (len(headings) - labels)
    return "".join(f"| {' | '.join(row)} |\n" for row in (headings, rule, *rows))


def score_table(
    labels: Sequence[str],
    scores: dict[tuple[str, ...], Score],
    names: Sequence[str],
    errors: bool = True,
) -> str:
    rows = []
    for label, score in scores.items():
        figures: dict[str, Any] = score.as_dict(full=True) | ({} if errors else {"errors": {}})
        rows.append([*label, *(_cell(figures, name) for name in names)])
    return markdown([*labels, *(HEADINGS[name] for name in names)], rows, len(labels))


def publish(sections: Iterable[str], path: Path) -> None:
    text = "\n".join(section.rstrip() + "\n" for section in sections)
    path.write_text(text, encoding="utf-8")
    print(text)


def _cell(figures: dict[str, Any], name: str) -> str:
    value, error = figures[name], figures["errors"].get(name)
    if name == "simulated":
        return f"{value:,}"
    if value is None or not figures["found"] or (name == "pt_error_p68_pct" and value == 100):
        return "-"
    if name.endswith("pure"):
        value = shown_share(figures, name)
    return f"{value:z.1f}" if error is None else f"{value:z.1f} ± {error:.1f}"
