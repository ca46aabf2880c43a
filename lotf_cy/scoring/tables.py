"""A score's tables as files."""

import numpy as np

from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.streaming.writer import table_writers
from lotf_cy.scoring.score import FORMER_NAMES, Score
from lotf_cy.scoring.spool import pieces


def write_score_tables(score: Score, particles: PathLike | None, tracks: PathLike | None) -> None:
    """Flags are written as 1 and 0."""
    tables = {"per_particle": score.particles, "per_track": score.tracks}
    with table_writers({"per_particle": particles, "per_track": tracks}, None) as writers:
        for writer in writers:
            for piece in pieces(tables[writer.table]):
                own = {n: v for n, v in piece.items() if n not in FORMER_NAMES}
                writer.write({n: v.view(np.int8) if v.dtype == bool else v for n, v in own.items()})
