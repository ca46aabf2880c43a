"""CSV's printer against Arrow's, and its readers in bulk against Python and the csv module."""

import io
import subprocess
import sys
from decimal import Decimal, localcontext

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lotf_cy.files.formats.csv_format import CsvTable
from lotf_cy.files.formats.csv_lines import count_lines, first_cells
from lotf_cy.files.formats.csv_printing import print_rows
from lotf_cy.files.formats.csv_tidy import NO_VALUE, NUMPY_IS_STRICT, TidyReader

SIZE = 60_000
by_both = pytest.mark.parametrize("is_short", [True, False], ids=["numpy", "arrow"])


def printed(*columns):
    file = io.BytesIO()
    print_rows(columns, ord(","), file.write)
    return file.getvalue().decode()


def parsed(cells, is_short, whole=False):
    lines = "".join(f"{cell},7\n" for cell in cells)
    columns = TidyReader(2, ",", ".", is_short).read(lines, count_lines(lines), {0: whole, 1: True})
    return columns and columns[0]


def hard_numbers(dtype):
    """Any bits, everyday sizes, few digits, and the neighbours of each power of two and ten."""
    rng, limits = np.random.default_rng(1), np.finfo(dtype)
    powers = [2.0**n for n in range(limits.minexp - limits.nmant, limits.maxexp)]
    powers += [float(f"1e{n}") for n in range(-323, 309)]
    with np.errstate(over="ignore"):
        edges = np.array([*powers, 0.0, -0.0, np.inf, -np.inf, np.nan], dtype)
        return np.concatenate(
            [
                np.frombuffer(rng.bytes(SIZE * limits.bits // 8), dtype),
                (rng.normal(size=SIZE) * 10.0 ** rng.integers(-9, 18, SIZE)).astype(dtype),
                (rng.integers(-9999, 9999, SIZE) / 10.0 ** rng.integers(-8, 9, SIZE)).astype(dtype),
                *(np.nextafter(edges, dtype(side)) for side in (0, np.inf)),
                edges,
            ]
        )


def hard_integers(dtype):
    limits = np.iinfo(dtype)
    edges = [sign * 10**n + step for sign in (1, -1) for n in range(19) for step in (-1, 0, 1)]
    edges = [n for n in (*edges, limits.min + 1, limits.max) if limits.min < n <= limits.max]
    return np.array(edges, dtype)


@pytest.mark.parametrize(
    "column",
    [
        *map(hard_numbers, (np.float32, np.float64)),
        *map(hard_integers, (np.int8, np.uint32, np.int32, np.int64)),
        np.array([np.iinfo(np.int64).min]),
    ],
    ids=lambda column: str(column.dtype),
)
def test_numbers_are_printed_as_arrow_prints_them(column):
    columns, file = [column, column[::-1]], io.BytesIO()
    table = pa.table([pa.array(values, from_pandas=True) for values in columns], ["a", "b"])
    pyarrow.csv.write_csv(table, file, pyarrow.csv.WriteOptions(include_header=False))
    assert printed(*columns).split("\n") == file.getvalue().decode().split("\n")


@by_both
@pytest.mark.parametrize("form", ["{!r}", "{:.18e}", "{:+.7G}", "{:.25f}"])
def test_numbers_are_read_as_python_reads_them(form, is_short):
    values = hard_numbers(np.float64)
    cells = [form.format(value) for value in values[np.isfinite(values)].tolist()]
    cells = [cell for cell in cells if np.isfinite(float(cell))]
    assert parsed(cells, is_short).tobytes() == np.array(list(map(float, cells))).tobytes()


@by_both
def test_numbers_at_and_near_a_tie_are_rounded_rightly(is_short):
    rng, cells = np.random.default_rng(2), ["1e-400", "0e999", "1e-99999999999", ".5", "5."]
    for value in (rng.uniform(1, 2, 5000) * 2.0 ** rng.integers(45, 66, 5000)).tolist():
        with localcontext(prec=60):
            tie = (Decimal(value) + Decimal(np.nextafter(value, np.inf))) / 2
            cells += [str(tie), f"{tie:.18e}", str(tie + Decimal("1e-30")), str(tie - 1)]
    assert parsed(cells, is_short).tolist() == list(map(float, cells))


@by_both
def test_whole_numbers_are_exact_or_refused(is_short):
    column = hard_integers(np.int64)
    assert parsed(column, is_short, whole=True).tolist() == column.tolist()
    assert parsed([*column, "", "NA"], is_short, True).tolist() == [*column.tolist(), None, None]
    for cell in (2**63, 2**64 + 5, "1.5", "1e3", "-", "0x10"):
        assert parsed([cell], is_short, whole=True) is None


@by_both
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(
    "cell",
    [
        "0X1f",
        '"1"2',
        "nan(1)",
        "+nan",
        "nAn",
        "#NA",
        "1.#IND",
        "1_0",
        "\ufeff1",
        "\n1",
        "1,2",
        "inf",
    ],
)
def test_what_a_library_would_let_pass_is_not_tidy(cell, whole, is_short):
    assert parsed([cell, "3"], is_short, whole) is None


@by_both
@pytest.mark.parametrize("line", ["# a,1", ' "%",1', ' "a,1', '"a\nb",1', "a,", ",NA"])
def test_comments_and_doubtful_rows_are_not_tidy(line, is_short):
    lines = f"a,2\n{line}\n"
    assert TidyReader(2, ",", ".", is_short).read(lines, count_lines(lines), {1: True}) is None


@pytest.mark.parametrize("n_rows", [3, 300_000])
def test_arrow_is_imported_for_long_tables_alone(n_rows, tmp_path):
    path = tmp_path / "hits.csv"
    rows = (f"{row // 100},93,1e400,0.125\n" for row in range(n_rows))
    path.write_text("event_id,tube_id,remark,isochrone\n" + "".join(rows))
    code = f"""
import sys, lotf_cy
print(sum(e.n_hits for e in lotf_cy.iter_events({str(path)!r})), "pyarrow" in sys.modules)
print("pandas" in sys.modules)
"""
    words = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert words == [str(n_rows), str(n_rows > 3 or not NUMPY_IS_STRICT), "False"]


NUMBERS = st.sampled_from(["1", "-20", "+3", "4.5", "6,25", "7e2", "08", *NO_VALUE[:3], "#N/A"])
SCRAPS = st.lists(st.sampled_from([*'19.,;e-" \t#é', '""', "nan"]), max_size=4).map("".join)
CELLS = st.builds(str.format, st.sampled_from(["{}", "{}", '"{}"', " {} "]), NUMBERS | SCRAPS)


@by_both
@given(st.lists(CELLS, min_size=3, max_size=3), st.sampled_from(",;\t"), st.sampled_from(".,"))
def test_what_is_taken_for_tidy_reads_the_same_the_slow_way(is_short, cells, separator, mark):
    header = separator.join(["event_id", "remark", "x"]).encode()
    table = CsvTable(lambda: io.BytesIO(header), "table", ["event_id", "x"])
    positions, line = {"event_id": 0, "x": 2}, separator.join(cells)
    reader = TidyReader(3, separator, mark, is_short)
    if columns := table._parse_tidy(f"{line}\n", 1, positions, reader):
        (row,), lines = table._split_untidy(f"{line}\n", 2)
        for name, at in positions.items():
            fast = np.ma.filled(columns[name].astype(float), np.nan)
            np.testing.assert_array_equal(fast, table._numbers(name, at, [row], lines, mark))


def test_quotes_padding_and_remarks_are_tidy():
    lines = '"1", "a ""b"", ü",\t" 2,5 "\n 2 ,,nan\n'
    columns = TidyReader(3, ",", ",", False).read(lines, 2, {0: True, 2: False})
    np.testing.assert_array_equal([columns[0], columns[2]], [[1, 2], [2.5, np.nan]])


@by_both
def test_a_glance_skips_the_rest_of_a_line_unless_it_has_quotes(is_short):
    def glance(lines):
        columns = TidyReader(3, ",", ".", is_short).glance(lines, 2, {0: True})
        return columns and columns[0].tolist()

    assert glance("1,2\n3,4,5,6\n") == [1, 3]
    assert glance("1,2,3\n4x,5,6\n") is None
    assert glance('1,2,"a\n3,4,b"\n') is None


@given(st.lists(st.text("1é,", max_size=4), min_size=1), st.integers(1, 3))
def test_first_cells_are_the_starts_of_all_lines(lines, n_cells):
    starts, repeats = first_cells("\n".join([*lines, ""]), n_cells, ord(","))
    rests = [(line.split(",", n_cells)[n_cells:] or [""])[0] for line in lines]
    assert np.repeat(starts.splitlines(), repeats).tolist() == list(
        map(str.removesuffix, lines, rests)
    )
