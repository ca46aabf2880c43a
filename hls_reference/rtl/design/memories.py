"""ROMs and RAMs whose words are records."""

from dataclasses import replace

from amaranth import Cat, ClockSignal, Const, Instance, Module, Signal
from amaranth.lib.memory import Memory

from fixedpoint.layout import word_width
from hls_reference.roms import EngineRoms, Rom, image_name
from hls_reference.rtl.design.clocked import Clocked, Record, Value, constant, together, unpacked
from hls_reference.rtl.design.conversion import OWN_NAME


def rom_word(m: Module, rom: Rom, name: str | None, address: Value, enable: Value = 1) -> Value:
    """A clock after `enable`. Beyond the last row it is undefined.

    One with a name is loaded from its image; any other stands in the Verilog.
    """
    width, rows = word_width(rom.layout), len(rom.rows)
    row, word = Signal(range(rows), name="row"), Signal(width, name=f"{name or 'table'}_word")
    m.d.comb += row.eq(address)
    if name is None or rows == 1:
        words = [int(line, 16) for line in rom.image().splitlines()[1:]]
        m.submodules += (memory := Memory(shape=width, depth=rows, init=words))
        port = memory.read_port()
        m.d.comb += [port.addr.eq(row), port.en.eq(enable), word.eq(port.data)]
    else:
        sizes = {"p_IMAGE": image_name(OWN_NAME, name), "p_WIDTH": width, "p_ROWS": rows}
        ports = {"i_clk": ClockSignal(), "i_address": row, "o_word": word}
        enabled = Const(enable, 1) if isinstance(enable, int) else enable
        m.submodules += Instance(f"{OWN_NAME}_rom", **sizes, **ports, i_enable=enabled)
    return word


def read_rom(rom: Rom, address: Clocked, name: str | None = None) -> dict[str, Clocked]:
    """The fields of `rom_word`, two clocks later, as block RAM is slow to answer."""
    m = address.m
    if address.is_constant or len(rom.rows) == 1:
        only = rom.rows[min(max(address.low, 0), len(rom.rows) - 1)]
        return {f.name: constant(m, v, f.fraction) for f, v in zip(rom.layout, only, strict=True)}
    word = rom_word(m, rom, name, address.raw)
    fields = unpacked(m, word, rom.layout, address.clock + 1)
    return {
        field: fields[field].within(int(column.min()), int(column.max())).registered(field)
        for field, column in rom.columns.items()
    }


def rank_of(roms: EngineRoms, tube_id: Clocked) -> Clocked:
    """The row of a sparse id: a binary search, with a ROM for each step."""
    rank = constant(tube_id.m, 0)
    for name, rom in roms.in_hardware().items():
        if name.startswith("search"):
            higher = ~(tube_id < read_rom(rom, rank, name)["pivot"])
            rank = (rank.read_as(-1) + higher).with_fraction(0).registered("rank")
    return rank


class Ram:
    """Written when `valid`. Nobody uses a word that is read in the clock in which it is written."""

    def __init__(
        self, name: str, depth: int, address: Clocked, record: Record, valid: Clocked
    ) -> None:
        self._m = m = valid.m
        valid, address, *values = together(valid, address, *record.values())
        self.clock = valid.clock
        self._like = dict(zip(record, values, strict=True))
        word = Cat(value.raw for value in values if not value.is_constant)
        attributes = {"no_rw_check": 1, "ram_style": "block" if depth > 64 else "distributed"}
        self._memory = Memory(shape=max(len(word), 1), depth=depth, init=[], attrs=attributes)
        m.submodules[name] = self._memory
        port = self._memory.write_port()
        m.d.comb += [port.addr.eq(address.raw), port.data.eq(word), port.en.eq(valid.raw)]

    def read(self, address: Clocked) -> dict[str, Clocked]:
        """Two clocks later."""
        fields = self.fields(self.word_at(address.raw, "sync"), address.clock + 1)
        return {name: value.registered(name) for name, value in fields.items()}

    def word_at(self, address: Value, domain: str) -> Value:
        port = self._memory.read_port(domain=domain)
        self._m.d.comb += port.addr.eq(address)
        return port.data

    def fields(self, word: Value, clock: int) -> dict[str, Clocked]:
        fields, offset = dict(self._like), 0
        for name, like in self._like.items():
            if not like.is_constant:
                wire = Signal(like.raw.shape(), name=name)
                self._m.d.comb += wire.eq(word[offset : offset + len(wire)])
                fields[name] = replace(like, raw=wire, clock=clock, is_valid_bit=False)
                offset += len(wire)
        return fields


def ring_pointer(name: str, depth: int, advance: Clocked) -> Clocked:
    """How many earlier items advanced it, modulo `depth`, a power of two."""
    m, pointer = advance.m, Signal(range(depth), name=name)
    with m.If(advance.raw):
        m.d.sync += pointer.eq(pointer + 1)
    return Clocked(m, pointer, 0, depth - 1, clock=advance.clock)
