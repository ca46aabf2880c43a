"""What lotf raises and warns about."""

import importlib
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """Bad input or usage. The message names the file, the place and the cause."""


class InputWarning(UserWarning):
    """The input seems not to be what it claims, so the result may be wrong."""


class GeometryWarning(InputWarning):
    """The hits do not look like tracks in the geometry in use."""


class CalibrationWarning(InputWarning):
    """The detector has flaws that the finder was not told of."""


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


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Puts the place, such as a file, before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


Warn = Callable[[Iterable[Warning]], object]


def warn_of(alarms: Iterable[Warning]) -> None:
    """In the name of whoever called the caller."""
    for alarm in alarms:
        warnings.warn(alarm, stacklevel=3)


def from_input(label: object, alarms: Iterable[Warning]) -> list[Warning]:
    """The same alarms, each naming the input that it is about."""
    return [type(alarm)(f"{alarm} [{label}]") for alarm in alarms]
