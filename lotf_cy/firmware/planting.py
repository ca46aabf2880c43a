"""Scores a folder of vectors by faults planted in its engine, and keeps the score with them."""

import json
from collections.abc import Callable

from fixedpoint.signals import require_int
from hls_reference.rtl.scoring import FaultScore, score_faults
from hls_reference.rtl.simulation import require_seed
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.firmware import common
from lotf_cy.firmware.vector_set import VectorSet

SCORE = common.Marker("faults.json", '"lotf-faults"')


def _made_from(given: VectorSet, engine: str) -> str:
    return given.header(engine, given.inputs(engine))


def faults(
    folder: PathLike,
    *,
    count: int = 200,
    seed: int = 0,
    simulator: str | None = None,
    progress: Callable[[], object] | None = None,
) -> FaultScore:
    """Plants `count` random faults in the built-in RTL of the vectors' engine, one at a time.

    The score goes to faults.json in `folder`, and `check` quotes it with each pass.
    """
    given = VectorSet.open(folder)
    if given.roms is None:
        raise InputError(f"{folder} has no vectors for an engine; make them again")
    common.require_own(folder, SCORE)
    (engine,) = given.design.engines
    with common.input_errors():
        require_int("the number of faults", count, 1, 10_000)
        score = score_faults(
            given.roms,
            given.inputs(engine),
            given.expected(engine),
            count=count,
            seed=require_seed(seed),
            simulator=simulator,
            progress=progress,
        )
    saved = {"format": json.loads(SCORE.signature), "vectors": _made_from(given, engine)}
    text = json.dumps(saved | {"seed": seed} | score._asdict(), indent=1)
    common.write_folder(folder, {SCORE.name: f"{text}\n".encode()}, SCORE)
    return score


def worth_of_a_pass(given: VectorSet, engine: str) -> str:
    """A line for the report of `check`."""
    path = given.folder / SCORE.name
    try:
        saved = json.loads(path.read_bytes())
        if saved["vectors"] == _made_from(given, engine):
            return f"{FaultScore.from_dict(saved).summary}; {path} lists any others."
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return f"{engine} has no score for these vectors; `lotf firmware faults` measures one."
