from collections.abc import Callable, Iterable

from lotf_cy.data.columns import Column

def print_rows(
    columns: Iterable[Column], separator: int, write: Callable[[memoryview], object]
) -> None: ...
