"""Making and saving figures."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike, atomic_output

FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")


class NotebookFigure(Figure):
    """A notebook shows it even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=80)
        return image.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return NotebookFigure(figsize=(width, height), layout="constrained")


def given_axes(ax: Axes | Sequence[Axes] | Any, most: int) -> tuple[Figure, list[Axes]]:
    """The caller's `ax`, as a flat list, with their figure."""
    panels = list(np.array(ax, object).flat)
    if not (0 < len(panels) <= most and all(isinstance(panel, Axes) for panel in panels)):
        raise InputError(f"ax must be Matplotlib Axes, or a list of up to {most} of them")
    return panels[0].figure.figure, panels


def image_format(path: PathLike) -> str:
    if (ending := Path(path).suffix.lower()[1:]) not in FORMATS:
        raise InputError(f"{path}: the name must end in .png, .pdf, .svg or .jpg")
    return ending


def save_figure(figure: Figure, path: PathLike, *, dpi: float = 120) -> None:
    """Writes the image whole or not at all. The ending picks the format."""
    kind = image_format(path)
    with atomic_output(path) as temporary:
        figure.savefig(temporary, format=kind, dpi=dpi)
