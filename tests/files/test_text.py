"""Tables as people save them."""

import gzip
import io
import re

import numpy as np
import pandas as pd
import pytest

import lotf_cy
from lotf_cy import Events, InputError


def saved_by_pandas(text, **options):
    return pd.read_csv(io.StringIO(text), dtype=str).to_csv(**options)


def with_rows(text, change):
    header, *rows = text.splitlines()
    return "\n".join([header, *change(rows)]) + "\n"


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def german(text):
    return text.replace(",", ";").replace(".", ",")


FORMS = {
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "utf-16": lambda t: t.encode("utf-16"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "title in a code page": lambda t: f"Messung Jülich\n{t}".encode("cp1252"),
    "gzip": lambda t: gzip.compress(t.encode("utf-16")),
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "decimal commas": german,
    "decimal commas with tabs": lambda t: german(t).replace(";", "\t"),
    "quoted decimal commas": lambda t: re.sub(r"(-?\d+)\.([\de-]+)", r'"\1,\2"', t),
    "tabs": lambda t: t.replace(",", "\t"),
    "spaces": lambda t: t.replace(",", " "),
    "aligned": each_line(lambda line: "".join(f"{cell:>26}" for cell in line.split(","))),
    "padded": lambda t: t.replace(",", " , "),
    "upper case": str.upper,
    "names as words": lambda t: t.replace("tube_id", "Tube ID").replace("z,", "z [cm],", 1),
    "reversed columns": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "extra column": each_line(lambda line: f'{line},"a, #b"'),
    "line break in a remark": lambda t: with_rows(
        t.replace("\n", ",remark\n", 1), lambda rows: [f'{row},"a\nb"' for row in rows]
    ),
    "pandas index": saved_by_pandas,
    "pandas index with spaces": lambda t: saved_by_pandas(t, sep=" "),
    "ids with a point": lambda t: re.sub(r"(?m)^(\d+),(\d+),", r"\1.0,\2.0,", t),
    "numpy.savetxt": lambda t: "# " + re.sub(r"(?m)^(\d+),", r"\1e+00,", t).replace(",", " "),
    "titles": lambda t: f"Run 5 of 2024: event_id and tube_id, layer\nsep=,\n\n# x, y\n{t}",
    "comments": lambda t: with_rows(t, lambda r: [*r[:5], '# 5" pipe', f"#{r[0]}", *r[5:]]),
    "blank rows": lambda t: with_rows(t, lambda r: ["", *r[:5], "  ", ",,,", *r[5:], "", ""]),
    "trailing separators": lambda t: with_rows(t, lambda rows: [f"{row}," for row in rows]),
    "typographic minus": lambda t: t.replace(",-", ",\N{MINUS SIGN}"),
}


def save(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("form", FORMS)
def test_hits(form, events, tmp_path):
    path = tmp_path / "hits.csv"
    lotf_cy.write_events(events[:9], path)
    clean = lotf_cy.read_events(path)
    save(path, FORMS[form](path.read_text()))
    assert clean.n_hits > 300
    assert lotf_cy.read_events(path) == clean
    assert Events.concatenate(lotf_cy.iter_events(path, chunk_hits=1)) == clean


@pytest.mark.parametrize("form", FORMS)
def test_geometry(form, tmp_path):
    columns = lotf_cy.load_geometry().columns
    geometry = lotf_cy.Geometry(**{name: column[::30] for name, column in columns.items()})
    path = tmp_path / "geometry.csv"
    lotf_cy.write_geometry(geometry, path)
    assert lotf_cy.read_geometry(save(path, FORMS[form](path.read_text()))) == geometry


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        ("\n\n", "the file is empty"),
        ("0,93\n0,94\n", "line 1: data comes before"),
        ("0,93\nevent_id,tube_id\n0,94\n", "line 1: data comes before"),
        ("event_id,straw\n0,93\n", r"no column tube_id \(it has: event_id, straw\).*--column"),
        ("evt,straw\n0,93\n", r"no column tube_id \(it has: evt, straw\)"),
        ("tube_id\n93\n", "no column event_id"),
        ("event_id,tube_id,tube_id\n0,1,2\n", "2 columns are called tube_id"),
        ("event_id,tube_id\n\n0,93\n0,93.5\n", "line 4: tube_id is 93.5, which is not a whole"),
        ("event_id,tube_id\n0,4294967389\n", "line 2: tube_id is 4294967389, which does not fit"),
        ("event_id,tube_id\n99999999999999999999,1\n", "line 2: event_id .* does not fit"),
        ("event_id,tube_id\n9007199254740993e0,1\n", "line 2: event_id .* too large to be exact"),
        ("event_id,tube_id\n0,1\n0,\n", "line 3: tube_id is missing"),
        ("event_id,tube_id\n0,1\n#N/A,2\n", "line 3: event_id is missing"),
        ("event_id,tube_id\n0,1\n#REF!,2\n", "line 3: event_id is '#REF!'"),
        ("event_id,tube_id\n0,1\nTotal,1\n", "line 3: event_id is 'Total'"),
        ("event_id,tube_id\n0,1_0\n", "line 2: tube_id is '1_0'"),
        ("event_id,tube_id,time\n0,1,2\n0,1", "line 3: 2 fields.*truncated"),
        ("event_id,tube_id,time\n0,1,2,5\n", "line 2: 4 fields"),
        ("event_id,tube_id,time\n0,1,inf\n", "line 2: time is infinite"),
        ("event_id,tube_id,time [us]\n0,1,2\n", "another unit"),
        ("event_id\ttube_id\ttime\n0\t1\t1,234\n", "decimals or thousands"),
        ("event_id;tube_id;time\n0;1;0,5\n0;1;1.234\n", "line 3: .* may mean thousands"),
        ("event_id;tube_id;time\n1.000;1;0,5\n", "line 2: event_id is 1.000, .* thousands"),
        ("event_id;tube_id\n999;1\n1.000;1\n", "line 3: event_id is 1.000, .* thousands"),
        ("event_id;tube_id\n9;999\n9;2,000\n", "line 3: tube_id is 2,000, .* thousands"),
        ("event_id,tube_id\n0,True\n", "line 2: tube_id is 'True'"),
        ('event_id,tube_id,remark\n0,1,"open\n0,2,b\n', "line 2: broken quotes"),
        ("event_id,tube_id\n0,1\nevent_id,tube_id\n0,2\n", "line 3: the header comes again"),
        ("# event_id tube_id\n0 1\n# event_id tube_id\n0 2\n", "line 3: the header comes again"),
        ("event_id,tube_id\n0,1\n\0\0\0\0", "corrupt"),
        ("event_id,tube_id\n0,1\n".encode("utf-16")[:-1], "truncated"),
    ],
)
def test_what_cannot_be_read_names_its_cause(content, message, tmp_path):
    path = save(tmp_path / "hits.csv", content)
    for read in (lotf_cy.read_events, lambda path: list(lotf_cy.iter_events(path))):
        with pytest.raises(InputError, match=f"hits.csv.*{message}"):
            read(path)


def test_line_numbers_hold_beyond_the_first_block(tmp_path):
    rows = [f"{row // 10},{row}" for row in range(3000)]
    rows[2500] += ".5"
    path = save(tmp_path / "hits.csv", "\n".join(["# title", "event_id,tube_id", "", *rows]))
    with pytest.raises(InputError, match=r"line 2504: tube_id is 2500\.5"):
        list(lotf_cy.iter_events(path, chunk_hits=1))


def test_large_ids_and_unknown_values_are_exact(tmp_path):
    text = "event_id,tube_id,time,particle_id\n9007199254740993,1,,\n9007199254740993,2.0,-1,3\n"
    events = lotf_cy.read_events(save(tmp_path / "hits.csv", text + "4,3,1.5,4\n"))
    assert events.event_id.tolist() == [2**53 + 1, 4]
    assert events.particle_id.tolist() == [-1, 3, 4]
    np.testing.assert_array_equal(events.time, [np.nan, np.nan, 1.5])


def test_column_mapping(tmp_path):
    path = save(tmp_path / "hits.txt", "Run 7\nevt;straw;time;tube_id\n3;93;noon;1\n")
    columns = {"event_id": "evt", "tube_id": "Straw", "time": None}
    assert lotf_cy.read_events(path, columns=columns) == Events([93], [0, 1], event_id=[3])
    with pytest.raises(InputError, match="no column drift"):
        lotf_cy.read_events(path, columns={**columns, "isochrone": "drift"})
    with pytest.raises(InputError, match="cannot map 'straw'"):
        lotf_cy.read_events(path, columns={"straw": "tube_id"})


@pytest.mark.parametrize("form", ["crlf", "comments", "decimal commas"])
def test_ids_that_all_have_three_decimals_are_no_thousands(form, tmp_path):
    text = "event_id,tube_id,time\n" + "".join(f"1,{n}.000,0.5\n" for n in (7, 93, 1500) * 3)
    events = lotf_cy.read_events(save(tmp_path / "hits.csv", FORMS[form](text)))
    assert events.tube_id.tolist() == [7, 93, 1500] * 3


@pytest.mark.parametrize("form", ["crlf", "comments", "spaces"])
@pytest.mark.parametrize("first", ["-1", "", "0.25", "1.7e18"])
def test_times_since_1970_are_exact_in_any_row(first, form, tmp_path):
    start, first = 1_700_000_000_123_457_000, first or "nan"
    rows = [f"0,1,{first}\n"] * 9000 + [f"1,2,{start + step}\n" for step in range(300)]
    path = save(tmp_path / "hits.csv", FORMS[form]("event_id,tube_id,time\n" + "".join(rows)))
    for events in (lotf_cy.read_events(path), *list(lotf_cy.iter_events(path, chunk_hits=1))[-1:]):
        times = zip(events.time[-300:], events.time_fine[-300:], strict=True)
        assert [int(time) + int(fine) - start for time, fine in times] == list(range(300))


@pytest.mark.parametrize("form", ["crlf", "comments", "spaces", "upper case", "padded"])
def test_truth_values_are_flags_and_nothing_else(form, tmp_path):
    hits = save(tmp_path / "hits.csv", "event_id,tube_id\n0,93\n")
    text = "event_id,is_pixel,x,y,z\n" + "0,True,1,2,3\n0,false,4,5,6\n0,1,7,8,9\n" * 2
    mvd = save(tmp_path / "mvd.csv", FORMS[form](text))
    assert lotf_cy.read_events(hits, mvd=mvd).mvd["is_pixel"].tolist() == [1, 0, 1] * 2
    for bad in (text.replace(",4,", ",True,"), text.replace("false", "0false")):
        with pytest.raises(InputError, match="not a plain number"):
            lotf_cy.read_events(hits, mvd=save(mvd, FORMS[form](bad)))
