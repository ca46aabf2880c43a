from collections.abc import Iterable, Mapping

from lotf_cy.data.columns import Column

def count_lines(lines: str) -> int: ...
def parse_rows(
    lines: str,
    n_rows: int,
    width: int,
    is_whole: Mapping[int, bool],
    separator: int,
    mark: int,
    no_value: Iterable[str],
    is_glance: bool = False,
) -> dict[int, Column] | None: ...
