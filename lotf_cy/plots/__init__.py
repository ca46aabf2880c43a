"""Pictures of events and scores. Each function returns a Matplotlib `Figure`."""

from lotf_cy.plots.event import plot_event, plot_phases
from lotf_cy.plots.images import save_figure
from lotf_cy.plots.scores import plot_score

__all__ = ["plot_event", "plot_phases", "plot_score", "save_figure"]
