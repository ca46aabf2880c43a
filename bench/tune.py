"""Searches for better constants of the helix stage, for any detector, and writes a tuning file.

Run as `python -m bench.tune`. It tunes on one set of simulated events, and judges on another.
"""

import argparse
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from bench.merit import JUDGING_SEED, TUNING_SEED, Trial, before_and_after, merit_of
from lotf_cy import Tuning
from lotf_cy.tuning.values import DEFAULTS, LISTING, as_tuning, limits

# Those that decide which hits a preset's tracks have, and whose tracks the simulator makes.
SECTIONS = {
    "refined": (
        *("The interaction point in the search", "The fit to wires", "Seeds", "Gathering hits"),
        *("Following", "Scores", "Times", "Ambiguity", "Loopers"),
    ),
    "precise": ("Checking by radii", "The fit to radii", "Loopers"),
}
FIRST_STEP = 0.3  # of a value; it halves from round to round
MAX_STEPS = 4  # of one constant in a round
LEAST_GAIN = 0.02  # in merit; a smaller one is chance


def names_for(preset: str) -> list[str]:
    texts = dict(part.split("\n", 1) for part in LISTING.split("\n## ")[1:])
    return re.findall(r"^\w+", "".join(texts[title] for title in SECTIONS[preset]), re.MULTILINE)


def stepped(tuning: Tuning, name: str, factor: float) -> Tuning:
    value = float(f"{tuning[name] * factor:.2g}")
    if isinstance(DEFAULTS[name], int):
        change = max(round(abs(tuning[name] * (factor - 1))), 1)
        value = tuning[name] + (change if factor > 1 else -change)
    low, high = limits(name)
    return Tuning({**tuning, name: min(max(value, low), high)})


def search(
    tuning: Tuning, names: list[str], rounds: int, merit: Callable[[Tuning], float]
) -> Iterator[tuple[str, Tuning, float]]:
    """One constant at a time, up or else down while that pays. Yields each gain as it is made."""
    best = merit(tuning)
    for step in (1 + FIRST_STEP / 2**done for done in range(rounds)):
        for name in names:
            start = tuning[name]
            for factor in (step, 1 / step):
                for _ in range(MAX_STEPS):
                    if (
                        figure := merit(trial := stepped(tuning, name, factor))
                    ) < best + LEAST_GAIN:
                        break
                    tuning, best = trial, figure
                    yield name, tuning, best
                if tuning[name] != start:
                    break


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only constants whose name holds one of these")
    parser.add_argument("--preset", choices=SECTIONS, default="refined")
    parser.add_argument("--geometry", default="panda-stt1", help="a built-in name or a table")
    parser.add_argument("--tuning", metavar="FILE.toml", help="start from this file")
    parser.add_argument("--events", type=int, default=3000, help="interactions of each kind")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("-o", "--output", type=Path, help="a new file, written if judged better")
    args = parser.parse_args(arguments)
    names = [n for n in names_for(args.preset) if any(part in n for part in args.names or [""])]
    if not names:
        parser.error(f"{args.preset} has no constant of such a name")
    if args.output and (args.output.exists() or not args.output.parent.is_dir()):
        parser.error(f"{args.output} must be a new file in a folder that exists")
    trial, judge = (
        Trial(args.geometry, args.preset, args.events, seed) for seed in (TUNING_SEED, JUDGING_SEED)
    )
    tuning = start = as_tuning(args.tuning)
    for name, tuning, merit in search(start, names, args.rounds, trial.merit):
        print(f"{name} = {tuning[name]}: merit {merit:.2f}", flush=True)
    before, after = judge.scores(start), judge.scores(tuning)
    gain = merit_of(after) - merit_of(before)
    print(
        f"\nOn other events the merit changes by {gain:+.2f}.\n\n{before_and_after(before, after)}"
    )
    if args.output and gain <= 0:
        print("That is no gain, so no file is written.")
        return 1
    if args.output:
        args.output.write_text(tuning.to_toml())
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
