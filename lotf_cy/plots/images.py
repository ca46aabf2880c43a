"""Saving figures."""

from pathlib import Path

from matplotlib.figure import Figure

from lotf_cy.errors import InputError
from lotf_cy.files.atomic import PathLike, atomic_output

FORMATS = ("png", "pdf", "svg", "jpg", "jpeg")


def image_format(path: PathLike) -> str:
    if (ending := Path(path).suffix.lower()[1:]) not in FORMATS:
        raise InputError(f"{path}: the name must end in .png, .pdf, .svg or .jpg")
    return ending


def save_figure(figure: Figure, path: PathLike, *, dpi: float = 120) -> None:
    """Writes the image whole or not at all. The ending picks the format."""
    kind = image_format(path)
    with atomic_output(path) as temporary:
        figure.savefig(temporary, format=kind, dpi=dpi)
