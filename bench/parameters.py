"""The track parameters against the particles at their vertices.

Run as `python -m bench.parameters`. Writes parameters.md.
"""

from collections.abc import Iterator
from typing import Any

from bench.samples import add_data_option
from bench.study import SEED, VARIANTS
from bench.tables import markdown, publish, study_parser
from lotf_cy import Events, TrackFinder, evaluate, read_events, simulate
from lotf_cy.data.parameters import PERIGEE

FIGURES = {
    "from_target": ("particles", ","),
    "pt_bias_pct": ("pT bias (%)", "z.1f"),
    "pt_p68_pct": ("pT (%)", ".1f"),
    "phi_p68_mrad": ("phi (mrad)", ".1f"),
    "theta_p68_mrad": ("theta (mrad)", ".1f"),
    "pt_pull_width": ("pT pull width", ".2f"),
    "pt_pulls_beyond_3_pct": ("beyond 3 (%)", ".1f"),
    "chi2_per_ndf": ("chi2/ndf", ".2f"),
    "charge_right_pct": ("right charge (%)", ".1f"),
    "charge_wrong_pct": ("wrong (%)", ".1f"),
    "protons_tagged_pct": ("protons tagged (%)", ".0f"),
    "pions_mistagged_pct": ("pions (%)", ".1f"),
}
WITH_MVD = "precise, MVD"
MVD_FIGURES = {
    "mvd_efficiency_pct": ("efficiency (%)", ".1f"),
    "mvd_purity_pct": ("purity (%)", ".1f"),
    "d0_p68_um": ("d0 (µm)", ".0f"),
    "z0_p68_um": ("z0 (µm)", ".0f"),
}


def figures_by_variant(events: Events) -> dict[str, dict[str, Any]]:
    finders = {
        name: TrackFinder(preset=preset, isochrones=isochrones, mvd=False)
        for name, (preset, isochrones) in VARIANTS.items()
        if preset in ("refined", "precise")
    } | {WITH_MVD: TrackFinder(preset="precise")}
    return {
        name: evaluate(events, finder.reconstruct(events)).as_dict(full=True)
        for name, finder in finders.items()
    }


def tables(samples: dict[str, Events]) -> Iterator[str]:
    figures = {name: figures_by_variant(events) for name, events in samples.items()}
    rows = [
        [sample, variant, *(format(values[key], form) for key, (_, form) in FIGURES.items())]
        for sample, variants in figures.items()
        for variant, values in variants.items()
    ]
    yield markdown(["Sample", "Preset", *(title for title, _ in FIGURES.values())], rows, 2)
    yield "The MVD's hits on those tracks, and the p68 of the perigee that they give:"
    rows = [
        [name, *(format(variants[WITH_MVD][key], form) for key, (_, form) in MVD_FIGURES.items())]
        for name, variants in figures.items()
    ]
    yield markdown(["Sample", *(title for title, _ in MVD_FIGURES.values())], rows, 1)
    yield "The width and the median of each pull of `precise` from straws, in the simulation:"
    rows = [
        [
            f"{row['pt_from']:g}",
            f"{row['from_target']:,}",
            *(f"{row[f'{n}_pull_width']:.2f}, {row[f'{n}_pull_median']:+z.2f}" for n in PERIGEE),
        ]
        for row in figures["simulated"]["precise"]["fit_by_pt"]
    ]
    yield markdown(["pT from (GeV/c)", "particles", *PERIGEE], rows, 1)


def main() -> None:
    parser = study_parser(__doc__, events=10_500)
    add_data_option(parser)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    samples, real = {}, args.data / "pandaroot"
    if real.is_dir():
        samples["stt2_15gev"] = read_events(real / "stt2_digi.root", truth=real / "stt2_sim.root")
    samples["simulated"] = simulate(args.events, seed=SEED, mvd=True)
    publish(tables(samples), args.out / "parameters.md")


if __name__ == "__main__":
    main()
