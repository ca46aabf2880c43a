"""The fields of the trigger's kernels: the columns of a batch, and the bits of a word."""

from functools import lru_cache

from numpy.typing import ArrayLike

from fixedpoint import layout
from fixedpoint.signals import FixedPointError, Words
from fixedpoint.trigger.engine import TRIGGER_ENGINE, engine_ports
from fixedpoint.trigger.formats import TriggerFormats
from fixedpoint.trigger.signatures import KERNELS, UNSIGNED_BITS, RowFields


def _lay_out(formats: TriggerFormats, side: RowFields, capacity: int) -> layout.Layout:
    hits = {f"{name}{at}": kind for name, kind in side.columns.items() for at in range(capacity)}
    signals, fields, offset = formats.signals(), [], 0
    for name, kind in (side.scalars | hits).items():
        signal = signals.get(kind)
        width, fraction = (signal.width, signal.fraction) if signal else (UNSIGNED_BITS[kind], 0)
        fields.append(layout.Field(name, kind, offset, width, fraction, signal is not None))
        offset += width
    return tuple(fields)


@lru_cache(maxsize=64)
def trigger_ports(formats: TriggerFormats, kernel: str) -> layout.Ports:
    if kernel == TRIGGER_ENGINE:
        return engine_ports(formats)
    if kernel not in KERNELS:
        raise FixedPointError(f"unknown kernel {kernel!r}; the trigger's are {', '.join(KERNELS)}")
    capacity, inputs, outputs = KERNELS[kernel]
    return layout.Ports(_lay_out(formats, inputs, capacity), _lay_out(formats, outputs, capacity))


def checked_rows(formats: TriggerFormats, kernel: str, rows: ArrayLike) -> Words:
    words = layout.checked_rows(trigger_ports(formats, kernel).inputs, rows)
    if kernel == TRIGGER_ENGINE and len(words) and not words[-1, -1]:
        raise FixedPointError("the final word must have `last` set, or its frame would never end")
    return words
