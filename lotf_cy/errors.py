"""What lotf raises and warns about."""

import importlib
from typing import Any


class InputError(ValueError):
    """Bad input or usage. The message names the file, the place and the cause."""


class GeometryWarning(UserWarning):
    """The hits do not look like tracks in the geometry in use."""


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
