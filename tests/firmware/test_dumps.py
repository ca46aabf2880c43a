"""Dumps in the forms of the tools, and with faults of protocol."""

import pytest

from fixedpoint import KERNELS, TOPS, Formats, ports
from fixedpoint.layout import tdata_width, word_width
from lotf_cy import InputError, firmware
from tests.firmware.test_check import flipped, rewrite


def lines(*parts):
    return "".join(
        f"{line}\n" for part in parts for line in ([part] if isinstance(part, str) else part)
    )


def vitis(values, bits, padded):
    calls = (
        f"[[transaction]]           {n}\n0x{value:0{padded // 4}x}\n[[/transaction]]"
        for n, value in enumerate(values)
    )
    return lines("[[[runtime]]]", calls, "[[[/runtime]]]")


def ila(radix, spell, ready=False):
    def dump(values, bits, padded):
        clocks = []
        for n, value in enumerate(values):
            clocks += [(1, 0, 1)] * (n % 3) + [(value, 1, 0)] * (ready and n % 2) + [(value, 1, 1)]
        return lines(
            f"Sample in Buffer,Sample in Window,TRIGGER,out_tdata[{bits - 1}:0],out_tvalid"
            + ",out_tready,in_tdata[7:0]" * ready,
            f"Radix - UNSIGNED,UNSIGNED,UNSIGNED,{radix},HEX" + ",HEX,HEX" * ready,
            (
                f"{n},{n},{int(n == 0)},{spell(word, bits)},{valid}" + f",{taken},00" * ready
                for n, (word, valid, taken) in enumerate(clocks)
            ),
        )

    return dump


def mti(radix, spell, per_line=1, order=1):
    def dump(values, bits, padded):
        cells = list(enumerate(values))[::order]
        rows = (cells[at : at + per_line] for at in range(0, len(cells), per_line))
        return lines(
            "// memory data file (do not edit the following line - required for mem load use)",
            "// instance=/tb/response",
            f"// format=mti addressradix=d dataradix={radix} version=1.0 wordsperline={per_line}",
            (f"{row[0][0]:4}: {' '.join(spell(v, bits) for _, v in row)}" for row in rows),
        )

    return dump


def transcript(values, bits, padded):
    return lines(
        ["# vsim -c tb", "# Loading work.tb(fast)", "VSIM 1> run -all", "# "],
        (f"# {in_hex(value, bits)}" for value in values),
        ["# ** Note: $finish    : tb.v(25)", "#    Time: 100 ns  Iteration: 0  Instance: /tb"],
    )


def in_hex(value, bits):
    return f"{value:0{-(-bits // 4)}x}"


def in_binary(value, bits):
    return f"{value:0{bits}b}"


def in_signed(value, bits):
    return str(value - (value >> bits - 1 << bits))


def each(spell, *last):
    return lambda values, bits, padded: lines((spell(v, bits) for v in values), last)


FORMS = {
    "vitis.dat": vitis,
    "ila.csv": ila("HEX", in_hex),
    "ila with tready.csv": ila("BINARY", in_binary, ready=True),
    "ila in decimal.csv": ila("UNSIGNED", lambda value, bits: value),
    "ila with signs.csv": ila("SIGNED", in_signed),
    "mti.mem": mti("h", in_hex),
    "mti downwards.mem": mti("s", in_binary, per_line=4, order=-1),
    "transcript.log": transcript,
    "verilator.txt": each(in_hex, "- tb.v:25: Verilog $finish"),
    "icarus.txt": each(in_hex, "tb.v:25: $finish called at 100 (1ns)"),
    "cocotb.hex": each(in_binary),
    "padded binary.hex": lambda values, bits, padded: lines(in_binary(v, padded) for v in values),
    "literals.hex": each(lambda value, bits: f"{bits}'d{value}"),
    "no zeros.hex": each(lambda value, bits: f"{value:x}"),
}


def write_dumps(folder, form, ending, spoil=lambda values: values):
    (folder / "rtl").mkdir(exist_ok=True)
    for kernel in KERNELS:
        words = (folder / f"response/{kernel}.hex").read_text().splitlines()[1:]
        layout = ports(Formats(), kernel).outputs
        text = form(spoil([int(w, 16) for w in words]), word_width(layout), tdata_width(layout))
        (folder / f"rtl/{kernel}.{ending}").write_text(text)
    return folder / "rtl"


@pytest.mark.parametrize("name", FORMS)
def test_a_right_dump_passes_and_a_wrong_one_fails(folder, name):
    form, ending = FORMS[name], name.partition(".")[2]
    result = firmware.check(folder, response=write_dumps(folder, form, ending))
    assert result.passed, str(result)
    dumps = write_dumps(folder, form, ending, lambda v: [*v[:20], v[20] ^ 1, *v[21:]])
    wrong = firmware.check(folder, response=dumps, kernels=["z_at"]).kernels["z_at"]
    assert [mismatch.vector for mismatch in wrong.first] == [20]


@pytest.mark.parametrize(
    ("spell", "radix"), [("{:10d}".format, "dec"), (in_signed, "dec"), ("{:b}".format, "bin")]
)
def test_an_open_radix_is_asked_for(folder, lotf, spell, radix):
    dumps = write_dumps(folder, each(spell), "hex")
    for kernel in ("merge_test", "z_at", "z_line"):
        status, text = lotf("check", folder, "--response", dumps, "--kernel", kernel)
        assert (status, "--radix" in text) == (2, True), text
    assert lotf("check", folder, "--response", dumps, "--radix", radix)[0] == 0
    one = ("--response", dumps / "z_at.hex", "--radix", radix)
    assert lotf("check", folder, *one, "--kernel", "z_at")[0] == 0
    assert lotf("check", folder, *one)[0] == 2


@pytest.mark.parametrize(
    "dump",
    [
        lambda words: "\r\n".join(words).upper().encode(),
        lambda words: "".join(f"0x{word}\n" for word in words).encode(),
        lambda words: "".join(f"0X{int(word, 16):X} # cycle\n" for word in words).encode(),
        lambda words: "".join(f"{int(word, 16):x} " for word in words).encode(),
        lambda words: "".join(f"26'h{w[:3]}_{w[3:]} -- z\n" for w in words).encode(),
        lambda words: "".join(f"@{i:x} {w} /* a\nb */\n\n" for i, w in enumerate(words)).encode(),
        lambda words: "\r\n".join(["// z_at", *words]).encode("utf-16"),
    ],
)
def test_spellings_of_hex(folder, dump):
    path = folder / "response/z_at.hex"
    path.write_bytes(dump(path.read_text().splitlines()[1:]))
    assert firmware.check(folder, kernels=["z_at"])


@pytest.mark.parametrize("digit", "xXzZ")
def test_an_unknown_digit_is_a_mismatch_in_any_place(folder, digit):
    def spoil(words):
        return [w[:i] + digit + w[i + 1 :] if i < len(w) else w for i, w in enumerate(words)]

    rewrite(folder / "response/z_at.hex", spoil)
    result = firmware.check(folder, kernels=["z_at"])
    assert result.kernels["z_at"].problems[0].startswith("7 of")
    assert "7 of them with x or z" in str(result)
    assert result.kernels["z_at"].first[0].got is None


ILA = "Sample in Buffer,Sample in Window,TRIGGER,out_tdata[25:0],out_tvalid\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0000a00\n\nERROR: timeout\n", "line 3: 'error:' is not a hex word"),
        ("0000a00\n@ff 0000000\n", "line 2: the address @ff is out of sequence"),
        ("# 0000a00\n# ** Fatal: (vsim-3421)\n", "line 2: the simulation failed"),
        ("// format=mti dataradix=h\n0: a\n2: b\n", "line 3: the address is out of sequence"),
        ("// format=mti dataradix=o\n0: 7\n", "the radix is 'o'"),
        ("// format=mti dataradix=h\nend\n", "line 2: 'end' is not 'address: word'"),
        (ILA.replace("out_tdata", "probe0"), "one column must be the output's TDATA"),
        (ILA + "0,0,1,0000a00\n", "line 2: 4 cells under 5 headings"),
        (ILA + '0,0,1,0000a00,"1\n1"\n', "line 3: 1 cells under 5 headings"),
        ("Title,,\n", "line 1: 'title,,' is not a hex word"),
        (ILA + "0,0,1,0000a00,x\n", "line 2: TVALID or TREADY is neither"),
    ],
)
def test_text_that_is_no_dump_is_refused(folder, text, message):
    (folder / "response/z_at.hex").write_text(text)
    with pytest.raises(InputError, match=f"z_at.hex.*{message}"):
        firmware.check(folder)


def test_two_dumps_of_one_kernel_are_refused(folder):
    write_dumps(folder, vitis, "dat")
    with pytest.raises(InputError, match="keep one"):
        firmware.check(folder, response=write_dumps(folder, transcript, "log"))


def idle(words, count, digit="0"):
    return [digit * len(words[0])] * count


# The change, the missing and extra words, and what `check` says; n is the number of vectors.
FAULTS = {
    "late": (lambda w: idle(w, 3) + w[:-3], 3, 3, "the output is late by 3 clocks: vector 0 is"),
    "late from x": (lambda w: idle(w, 1, "x") + w[:-1], 1, 1, "the output is late by 1 clock:"),
    "idle before": (lambda w: idle(w, 700) + w, 0, 700, "has 700 idle words before vector 0"),
    "idle after": (lambda w: w + idle(w, 2, "x"), 0, 2, "has 2 idle words after the last vector"),
    "truncated": (lambda w: w[:100], "n - 100", 0, "truncated: it ends before vector 100"),
    "twice": (lambda w: [v for v in w for _ in "12"], 0, "n", "words are repeated after vector"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_of_protocol_is_named_in_every_kernel(folder, name):
    change, missing, extra, message = FAULTS[name]
    for kernel in TOPS:
        rewrite(folder / f"response/{kernel}.hex", change)
    for kernel, result in firmware.check(folder).kernels.items():
        counts = {"n": result.vectors, "n - 100": result.vectors - 100}
        assert (result.missing, result.extra) == tuple(counts.get(c, c) for c in (missing, extra))
        assert not any(result.differing.values()), kernel
        assert [message in problem for problem in result.problems] == [True], result.problems


@pytest.mark.parametrize(
    ("change", "problems"),
    [
        (lambda w: w[:9] + w[11:], ["words are missing at vector 9 (2 words)"]),
        (lambda w: w[2:], ["words are missing at vector 0 (2 words)"]),
        (lambda w: ["1234", *w], ["words are extra at vector 0 (1 word)"]),
        (lambda w: w + w[:1], ["the response has extra words: 1 after the last vector"]),
        (lambda w: w[:10] + w[9:31] + w[30:], ["words are repeated after vectors 9, 30 (2 words)"]),
        (lambda w: w[:9] + idle(w, 4) + w[9:], ["idle words come before vector 9 (4 words)"]),
        (
            lambda w: idle(w, 2) + flipped(w, 150, 3)[:301] + w[300:398] + w[399:],
            [
                "the response has 2 idle words before vector 0",
                "words are repeated after vector 300 (1 word)",
                "words are missing at vector 398 (1 word)",
                "1 of N words differ",
            ],
        ),
        (lambda w: idle(w, len(w), "x"), ["N of N words differ, N of them with x or z digits"]),
    ],
)
def test_a_fault_of_protocol_is_placed(folder, lotf, change, problems):
    rewrite(folder / "response/path_length.hex", change)
    result = firmware.check(folder, kernels="path_length").kernels["path_length"]
    assert [text.replace(str(result.vectors), "N") for text in result.problems] == problems
    status, text = lotf("check", folder, "--kernel", "path_length")
    assert (status, f"path_length: {result.problems[0]}" in text) == (1, True)
