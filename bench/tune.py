"""Searches for better constants of the helix stage, for any detector.

Run as `python -m bench.tune`. It tunes on one set of simulated events, and judges on another.
"""

import argparse
from collections.abc import Callable, Iterator

from bench.constants import Constant, constants_in, load_settable_build, put_in_force, rewritten

MODULES = {  # those that decide which hits a preset's tracks have
    "refined": (
        *("refine.building", "refine.following", "refine.scoring", "refine.time_scoring"),
        *("refine.ambiguity", "refine.loopers", "refine.looper_bands", "refine.track_making"),
        *("fit.least_squares", "fit.origin", "fit.t0"),
    ),
    "precise": ("refine.radius_check", "refine.radius_fit", "fit.left_right", "refine.loopers"),
}
# The code relies on these, or the simulator lacks the tracks that they are for.
NOT_FREE = {"LONGEST_DRIFT", "MAX_TURN", "BEAM", "NARROWING", "MAX_RADIUS"}
FIRST_STEP = 0.3  # of a value; it halves from round to round
MAX_STEPS = 4  # of one constant in a round
LEAST_GAIN = 0.02  # in merit; a smaller one is chance


def stepped(constant: Constant, factor: float) -> Constant:
    if isinstance(constant.value, int):
        change = max(round(abs(constant.value * (factor - 1))), 1)
        return constant._replace(value=max(constant.value + (change if factor > 1 else -change), 1))
    return constant._replace(value=float(f"{constant.value * factor:.2g}"))


def search(
    constants: list[Constant],
    rounds: int,
    merit: Callable[[], float],
    apply: Callable[[Constant], None] = put_in_force,
) -> Iterator[tuple[Constant, float]]:
    """One constant at a time, up or else down while that pays. Yields each gain as it is made."""
    constants, best = list(constants), merit()
    for step in (1 + FIRST_STEP / 2**done for done in range(rounds)):
        for at, start in enumerate(constants):
            for factor in (step, 1 / step):
                for _ in range(MAX_STEPS):
                    apply(trial := stepped(constants[at], factor))
                    if (figure := merit()) < best + LEAST_GAIN:
                        break
                    constants[at], best = trial, figure
                    yield trial, best
                apply(constants[at])
                if constants[at] != start:
                    break


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="only constants whose name holds one of these")
    parser.add_argument("--preset", choices=MODULES, default="refined")
    parser.add_argument("--geometry", default="panda-stt1", help="a built-in name or a table")
    parser.add_argument("--events", type=int, default=3000, help="interactions of each kind")
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--write", action="store_true", help="change the source, if judged better")
    args = parser.parse_args()
    constants = [
        constant
        for module in MODULES[args.preset]
        for constant in constants_in(module)
        if constant.name not in NOT_FREE and any(n in str(constant) for n in args.names or [""])
    ]
    if not constants:
        parser.error(f"{args.preset} has no constant of such a name")
    load_settable_build()
    from bench.merit import JUDGING_SEED, TUNING_SEED, Trial, before_and_after, merit_of

    tuning, judging = (
        Trial(args.geometry, args.preset, args.events, seed) for seed in (TUNING_SEED, JUDGING_SEED)
    )
    before, changed = judging.scores(), {}
    for constant, merit in search(constants, args.rounds, tuning.merit):
        print(f"{constant} = {constant.value}: merit {merit:.2f}", flush=True)
        changed[str(constant)] = constant
    after = judging.scores()
    gain = merit_of(after) - merit_of(before)
    print(
        f"\nOn other events the merit changes by {gain:+.2f}.\n\n{before_and_after(before, after)}"
    )
    if args.write and gain <= 0:
        print("That is no gain, so the source stays as it is.")
        return 1
    for constant in changed.values() if args.write else ():
        constant.path.write_text(rewritten(constant.path.read_text(), constant))
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
