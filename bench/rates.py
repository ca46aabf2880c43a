"""Efficiency against the interaction rate, with time stamps and without.

Run as `python -m bench.rates`. Writes rates.md and rates.png.
"""

import sys

from matplotlib.figure import Figure

from bench.study import MAIN, SEED, Scores
from bench.tables import publish, score_table, study_parser
from lotf_cy import TrackFinder, evaluate, simulate
from lotf_cy.finder.track_finder import PRESETS
from lotf_cy.plots import save_figure

RATES = (2, 5, 10, 15, 20)  # MHz
TIMES = ("used", "ignored")
PANELS = {
    "found_pct": "found (% of particles)",
    "whole_pct": "whole (% of particles)",
    "ghosts_pct": "ghosts per 100 found",
}


def draw(scores: Scores, title: str) -> Figure:
    figure = Figure(figsize=(12, 3.9), layout="constrained")
    for axes, (name, label) in zip(figure.subplots(1, len(PANELS)), PANELS.items(), strict=True):
        for colour, preset in enumerate(PRESETS):
            for times, style in zip(TIMES, ("o-", "s--"), strict=True):
                line = [scores[str(rate), preset, times] for rate in RATES]
                axes.errorbar(
                    RATES,
                    [score.as_dict()[name] for score in line],
                    [score.errors()[name] or 0 for score in line],
                    fmt=f"C{colour}{style}",
                    markersize=4,
                    label=f"{preset}, times {times}",
                )
        axes.set(xlabel="interaction rate (MHz)", ylabel=label, xticks=RATES)
        axes.set_ylim(0, None if name == "ghosts_pct" else 100)
        axes.grid(alpha=0.3)
    axes.legend()
    figure.suptitle(title)
    return figure


def main() -> None:
    parser = study_parser(__doc__, events=4000)
    parser.add_argument(
        "--beam", type=float, default=1.5, help="GeV/c; the default is that of PandaRoot's bursts"
    )
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    scores: Scores = {}
    for rate in RATES:
        print(f"scoring {rate} MHz", file=sys.stderr)
        bursts = simulate(args.events, beam=args.beam, rate=rate * 1e6, seed=SEED)
        for preset in PRESETS:
            for times in TIMES:
                finder = TrackFinder(preset=preset, ignore_time=times == "ignored")
                scores[str(rate), preset, times] = evaluate(bursts, finder.reconstruct(bursts))
    title = f"{args.events:,} simulated interactions at {args.beam:g} GeV/c, in bursts of 1,600 ns"
    save_figure(draw(scores, title), args.out / "rates.png", dpi=90)
    ends = {key: score for key, score in scores.items() if int(key[0]) in (RATES[0], RATES[-1])}
    sections = [
        f"## Interaction rate\n\nThe same {title}, at each rate (not Geant4).",
        "![Efficiency against rate](rates.png)",
        score_table(
            ("MHz", "Preset", "Times"), ends, (*MAIN, "z_within_2cm_pct", "pt_error_p68_pct")
        ),
    ]
    publish(sections, args.out / "rates.md")


if __name__ == "__main__":
    main()
