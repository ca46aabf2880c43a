"""Arrays of a fixed size, of which a counter says how much is filled."""

import re
from collections.abc import Iterator, Mapping

import numpy as np

from lotf_cy.data.blocks import Block
from lotf_cy.data.columns import Column, as_column, offsets_from_counts, refuse_where
from lotf_cy.data.hit_columns import COUNTER
from lotf_cy.data.names import plain_name
from lotf_cy.errors import InputError, InputWarning
from lotf_cy.files.common.tables import BLOCK_ROWS, Table, TableView
from lotf_cy.text import listed, printable

_NUMBER = "(n|num|number|numberof|nof|nr|count|size|len|length|mult|multiplicity)"
# Patterns for its plain name. The first that any column fits decides.
STRAW_COUNTER = f"f?{_NUMBER}(stt|straw|tube)(s|ids?|hits?)?|(stt|straw|tube)(s|hits?)?{_NUMBER}"
MVD_COUNTER = f"f?{_NUMBER}mvd(hits?)?|mvd(hits?)?{_NUMBER}"
ANY_COUNTER = (f"f?{_NUMBER}hits?|hits?{_NUMBER}", f"f?{_NUMBER}")
PROBE_ENTRIES = 64


def without_padding(
    table: Table, array: str | None, mapping: Mapping[str, str | None] | None = None
) -> Table:
    """The table, with its arrays cut at their counter if `array` has a fixed size.

    Only a table of straw hits has a `mapping`, which may name the counter, or say there is none.
    """
    if mapping and COUNTER in mapping:
        if not (given := mapping[COUNTER]):
            return table
        if not (own := table.find(given)):
            raise table.lacks([given])
        if not (array and table.holds_lists(array)) or table.holds_lists(own):
            raise InputError(f"{table.label}: {COUNTER} must count the tube ids of each entry")
        return FilledArrays(table, own)
    if not array or (size := table.fixed_size(array)) is None:
        return table
    found = _counters(table, (MVD_COUNTER if mapping is None else STRAW_COUNTER, *ANY_COUNTER))
    if len(found) == 1:
        return FilledArrays(table, found[0])
    doubt = f"each of {listed(found)} may be their counter" if found else "no counter is known"
    advice = (
        f"name it with --column {COUNTER}=NAME (columns= in Python), or give --column {COUNTER}= if"
        " the arrays are full"
        if mapping is not None
        else f"if they are not full, call their counter {COUNTER}"
    )
    alarm = InputWarning(
        f"{table.label}: the arrays of {printable(array)} have the fixed size {size}, and {doubt},"
        f" so they are read to their end; {advice}"
    )
    table.alarms = [*(it for it in table.alarms if str(it) != str(alarm)), alarm]
    return table


def _counters(table: Table, patterns: tuple[str, ...]) -> list[str]:
    for pattern in patterns:
        named = [name for name in table.names if re.fullmatch(pattern, plain_name(name))]
        named = [name for name in named if "." not in name] or named  # a leaf may have two names
        if found := [name for name in named if _may_count(table, name)]:
            return found
    return []


def _may_count(table: Table, name: str) -> bool:
    """Not if it numbers the entries, as a column `n` might."""
    if table.holds_lists(name):
        return False
    probe = range(min(table.n_entries or 0, PROBE_ENTRIES))
    for block in table.blocks({COUNTER: name}, PROBE_ENTRIES, probe):
        values = block.columns[COUNTER]
        return values.dtype.kind in "iuf" and (len(values) < 8 or any(np.diff(values) != 1))
    return True


class FilledArrays(TableView):
    def __init__(self, table: Table, counter: str) -> None:
        super().__init__(table)
        self._counter = counter

    def blocks(
        self, wanted: Mapping[str, str], entries: int = BLOCK_ROWS, span: range | None = None
    ) -> Iterator[Block]:
        """Each list is read alone: some may be of another size, or hold no padding."""
        lists = {name: own for name, own in wanted.items() if self.holds_lists(own)}
        if not lists:
            yield from self._table.blocks(wanted, entries, span)
            return
        single = {name: own for name, own in wanted.items() if name not in lists}
        size = max(self._table.fixed_size(own) or 1 for own in lists.values())
        span = range(self.n_entries or 0) if span is None else span
        for first in span[::entries]:
            own = range(first, min(first + entries, span.stop))
            columns = {
                name: [
                    self._filled(block, name)
                    for block in self._table.blocks(
                        {name: array, COUNTER: self._counter}, max(BLOCK_ROWS // size, 1), own
                    )
                ]
                for name, array in lists.items()
            }
            values = {name: _joined([v for v, _ in parts]) for name, parts in columns.items()}
            counts = np.concatenate([counts for _, counts in next(iter(columns.values()))])
            blocks = list(self._table.blocks(single, len(own), own)) if single else []
            per_entry = {name: _joined([it.columns[name] for it in blocks]) for name in single}
            yield Block(self.label, first, values, offsets_from_counts(counts), per_entry)

    def _filled(self, block: Block, name: str) -> tuple[Column, Column]:
        """The values that count, and how many each entry has."""
        assert block.offsets is not None
        counter, sizes = f"the counter {printable(self._counter)}", np.diff(block.offsets)
        with block.placing_faults(by_entry=True):
            counts = as_column(counter, block.per_entry[COUNTER], np.int64)
            cause = f"is {{}}, but the array of {name} holds from 0 to {sizes.max(initial=0)}"
            refuse_where((counts < 0) | (counts > sizes), counter, counts, cause)
        is_filled = np.arange(len(block)) < np.repeat(block.offsets[:-1] + counts, sizes)
        return block.columns[name][is_filled], counts


def _joined(parts: list[Column]) -> Column:
    """Missing values stay so."""
    join = np.ma.concatenate if any(hasattr(part, "mask") for part in parts) else np.concatenate
    return join(parts)
