"""The report that lies beside the conditions: a page of Markdown, and its pictures."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from lotf_cy.calibration.modes import WHOLE
from lotf_cy.calibration.pictures import PICTURES
from lotf_cy.calibration.procedure import Procedure
from lotf_cy.geometry.conditions import Conditions

PAGE = "report.md"
IMAGES = {f"report_{name}.png": picture for name, picture in PICTURES.items()}
REPORT_FILES = (PAGE, *IMAGES)
FIGURES = {  # in words, and the factor to that unit
    "events": ("Events", 1),
    "tracks": ("Usable tracks", 1),
    "tracks_with_mvd_hits": ("Those with MVD hits", 1),
    "hits_per_tube": ("Their hits in the median tube", 1),
    "dead_tubes": ("Dead tubes", 1),
    "hot_tubes": ("Hot tubes", 1),
    "chi2_per_ndf_before": ("Median chi2/ndf before", 1),
    "chi2_per_ndf": ("Median chi2/ndf in the last pass", 1),
    "time_offset_spread": ("Spread of the tubes' true time offsets (ns)", 1),
    "time_offset_error": ("Error of a tube's time offset (ns)", 1),
    "wire_spread": ("Spread of the wires about their sectors, in x and in y (µm)", 1e4),
    "wire_error": ("Error of a wire, in the mean of x and y (µm)", 1e4),
}


def write_report(work: Procedure, conditions: Conditions, folder: Path) -> None:
    for name, (_, draw) in IMAGES.items():
        draw(work, conditions).savefig(folder / name, dpi=100)
    text = "\n\n".join(_blocks(work, conditions.details["calibration"]))
    (folder / PAGE).write_text(text + "\n", "utf-8")


def _blocks(work: Procedure, found: dict[str, Any]) -> Iterator[str]:
    yield "# Calibration report"
    outcome = "converged" if found["has_converged"] else "has **not converged**"
    since = " Spreads and modes are changes since the earlier conditions."
    since *= "started_from" in found
    yield f"The calibration {outcome} after pass {found['passes']}.{since}"
    yield _table(
        ("Figure", "Value"),
        [
            (words, _shown(found[n] * factor))
            for n, (words, factor) in FIGURES.items()
            if n in found
        ],
    )
    yield "## What the data could not fix"
    yield "\n".join(f"- {note}" for note in found["notes"]) or (
        "There were enough tracks, and they fixed every mode of the whole tracker."
    )
    yield "## The whole tracker"
    rows = []
    for name in work.modes.names:
        (words, unit), mode = WHOLE[name], found["modes"].get(name)
        size = f"{mode['value']:.3g} ± {mode['error']:.2g} {unit}" if mode else "not fixed"
        rows.append((words.removeprefix("the ").capitalize(), size))
    yield _table(("Mode", "Size, with its statistical error"), rows)
    for name, (title, _) in IMAGES.items():
        yield f"## {title}\n\n![{title}]({name})"
    yield "## Passes"
    yield "The change is by how much the pass moved the residuals, in units of their errors."
    yield _table(
        ("Pass", "Events", "Usable tracks", "Median chi2/ndf", "Change"),
        [
            (number, f"{it.events:,}", f"{it.tracks:,}", f"{it.chi2:.2f}", f"{it.change:.3f}")
            for number, it in enumerate(work.passes, 1)
        ],
    )


def _shown(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:.3g}"


def _table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
