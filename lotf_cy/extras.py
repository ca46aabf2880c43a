"""Importing what only an optional extra installs."""

import importlib
from typing import Any

from lotf_cy.errors import InputError


class MissingExtraError(InputError, ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"this needs the extra '{extra}', but {module} cannot be imported;"
            f' in a clone of lotf, run: pip install ".[{extra}]"'
        ) from error
