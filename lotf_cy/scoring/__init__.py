"""Scores tracks against Monte-Carlo truth, by the ranks of the LOTF paper."""

from lotf_cy.scoring.evaluation import evaluate, evaluate_files
from lotf_cy.scoring.score import Rank, Score

__all__ = ["Rank", "Score", "evaluate", "evaluate_files"]
