"""Makes faults from the lines of generated Verilog, and plants many of them in one design.

The bench's option +fault=N switches one on, so a single build serves them all.
"""

import random
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

OPERATOR, CONDITION, BIT, RESET = "operator", "condition", "bit", "reset"
KINDS = {
    OPERATOR: "operators replaced by another, or left out",
    CONDITION: "conditions that always hold, never hold or are inverted",
    BIT: "bits of a register that are stuck at 0, stuck at 1 or inverted",
    RESET: "controlling registers without their reset",
}
ACTED = "lotf-acted"  # printed when the fault first changes a value

_NAME = r"(?:\\\S+ |[A-Za-z_]\w*)"
_DECLARED = re.compile(rf" *(?:wire|reg) (?:signed )?(?:\[(\d+):0\] )?({_NAME})")
_ASSIGNED = re.compile(rf" *(?:assign )?({_NAME})(?: ?\[.*?\])? +<?= (.*);$")
_CLOCKED = re.compile(rf" *{_NAME}(?: ?\[.*?\])? +<= ")
_TESTED = re.compile(r" *(?:end else )?if \((.*)\)(?: begin)?$")
_CHOICE = re.compile(r"(.*) \? (.*) : (.*)")
_UNARY = re.compile(r"[~-] (.*)")
_BINARY = re.compile(r"(.+) ([-+*&|^]|[<>]=?|[=!]=|<<|>>>?) (.+)")
_MISTAKEN = {"+": "-", "-": "+", "*": "+", "&": "|", "|": "&", "^": "|", "==": "!=", "!=": "=="}
_MISTAKEN |= {"<": "<=", "<=": "<", ">": ">=", ">=": ">", "<<": ">>", ">>": "<<", ">>>": "<<"}
_NAMELESS = re.compile(r"(\$.*|_\d+_|value|delayed|port__\w+)?")
_OUTSIDE = "the ports"


class Mutation(NamedTuple):
    """In one line, the expression `right` becomes `wrong`."""

    kind: str
    line: int  # from 1
    signal: str  # the one that it drives, or the nearest after that which has a telling name
    change: str
    right: str
    wrong: str

    def __str__(self) -> str:
        return f"line {self.line}, at {self.signal}: {self.change}"


def _reached(start: Iterable[str], step: Callable[[str], Iterable[str]]) -> dict[str, None]:
    """In order of distance."""
    seen = dict.fromkeys(start)
    for name in (queue := list(seen)):
        new = [it for it in dict.fromkeys(step(name)) if it not in seen]
        seen |= dict.fromkeys(new)
        queue += new
    return seen


class _Netlist:
    """Who reads whom. Yosys writes one operation in each line."""

    def __init__(self, lines: Sequence[str]) -> None:
        self.widths = {m[2]: int(m[1] or 0) + 1 for m in map(_DECLARED.match, lines) if m}
        self.driven: dict[int, str] = {}  # by the line, or by the block that it opens
        self.readers: dict[str, list[str]] = defaultdict(list)
        self.sources: dict[str, list[str]] = defaultdict(list)
        self.registers: set[str] = set()
        target = ""
        for number, line in reversed(list(enumerate(lines))):
            if found := _ASSIGNED.match(line):
                target, line = found[1], line[found.end(1) :]
                self.registers |= {target} if _CLOCKED.match(lines[number]) else set()
            elif _DECLARED.match(line):
                continue
            elif not _TESTED.match(line) and "casez (" not in line:
                self.sources[_OUTSIDE] += re.findall(_NAME, line)  # a port, or not understood
                continue
            self.driven[number] = target
            for name in re.findall(_NAME, line):
                self.readers[name].append(target)
                self.sources[target].append(name)
        self.live = _reached([_OUTSIDE], self.sources.__getitem__)

    def telling_name(self, line: int) -> str:
        queue = [self.driven[line]]
        for name in queue:
            plain = re.sub(r"(?<=.)\$\d+$", "", name.strip("\\ "))
            if not _NAMELESS.fullmatch(plain):
                return plain
            queue += [it for it in self.readers[name] if it in self.live and it not in queue]
        return "a nameless signal"

    @cached_property
    def controlling(self) -> dict[str, None]:
        """What leads, through no register of data, to a port or to a register that holds state.

        The other registers with a reset are valid bits that only let data be overwritten.
        """
        cleared = {it for next_ in self.readers["rst"] for it in self.readers[next_]}

        data = self.registers - cleared

        def before(name: str) -> list[str]:
            return [] if name in data else self.sources[name]

        def own_logic(name: str) -> list[str]:
            return [] if name in self.registers else self.sources[name]

        states = [it for it in cleared if it in _reached(self.sources[it], own_logic)]
        return _reached([_OUTSIDE, *states], before)


def _changes(line: str, netlist: _Netlist) -> Iterator[tuple[str, str, str, str]]:
    """The kind, the change in words, and the right and the wrong expression."""
    if (tested := _TESTED.match(line)) and tested[1] == "rst":
        yield RESET, "it has no reset", "rst", "1'b0"
    elif tested:
        yield CONDITION, "a condition always holds", tested[1], "1'b1"
        yield CONDITION, "a condition never holds", tested[1], "1'b0"
        yield CONDITION, "a condition is inverted", tested[1], f"!({tested[1]})"
    elif not (assigned := _ASSIGNED.match(line)):
        return
    elif not line.lstrip().startswith("assign"):
        if " <= " in line and re.fullmatch(_NAME, right := assigned[2]) and "[" not in line:
            width = netlist.widths[assigned[1]]
            for bit in range(width):
                mask = f"{width}'h{1 << bit:x}"
                yield BIT, f"bit {bit} is stuck at 0", right, f"{right} & ~{mask}"
                yield BIT, f"bit {bit} is stuck at 1", right, f"{right} | {mask}"
                yield BIT, f"bit {bit} is inverted", right, f"{right} ^ {mask}"
    elif choice := _CHOICE.fullmatch(right := assigned[2]):
        yield CONDITION, "a condition always holds", right, choice[2]
        yield CONDITION, "a condition never holds", right, choice[3]
        yield (
            CONDITION,
            "a condition is inverted",
            right,
            "{0} ? {2} : {1}".format(*choice.groups()),
        )
    elif unary := _UNARY.fullmatch(right):
        yield OPERATOR, f"{right[0]} is left out", right, unary[1]
    elif binary := _BINARY.fullmatch(right):
        a, operator, b = binary.groups()
        wrong = _MISTAKEN[operator]
        yield OPERATOR, f"{operator} becomes {wrong}", right, f"{a} {wrong} {b}"


def drawn(verilog: str, count: int, rng: random.Random) -> list[Mutation]:
    """One fault in each of `count` random lines of the top, but none in logic that nobody reads."""
    lines = verilog.partition("endmodule")[0].split("\n")
    netlist, found = _Netlist(lines), list[Mutation]()
    for number in rng.sample(sorted(netlist.driven), len(netlist.driven)):
        target, changes = netlist.driven[number], list(_changes(lines[number], netlist))
        if changes and target in netlist.live:
            kind, *rest = rng.choice(changes)
            if kind != RESET or target in netlist.controlling:
                found.append(Mutation(kind, number + 1, netlist.telling_name(number), *rest))
        if len(found) == count:
            break
    return sorted(found, key=lambda fault: fault.line)


def with_mutations(verilog: str, planted: Sequence[Mutation]) -> str:
    """+fault=N makes it the design with `planted[N]`, and without that it is the right one.

    No two of them may share a line.
    """
    lines, watches = verilog.split("\n"), []
    for n, it in enumerate(planted):
        before, _, after = lines[it.line - 1].rpartition(it.right)
        lines[it.line - 1] = f"{before}(lotf_fault == {n} ? ({it.wrong}) : ({it.right})){after}"
        watches.append(f"      {n}: lotf_acts = ({it.wrong}) != ({it.right});")
    head = next(n for n, line in enumerate(lines) if line.startswith("module "))
    lines[head] += "\n  integer lotf_fault;"
    lines[lines.index("endmodule")] = "\n".join(
        [
            "  reg lotf_acts = 0;",
            '  initial if (!$value$plusargs("fault=%d", lotf_fault)) lotf_fault = -1;',
            "  always @(posedge clk) if (lotf_fault >= 0 && !lotf_acts) begin",
            *("    case (lotf_fault)", *watches, "      default: ;", "    endcase"),
            f'    if (lotf_acts) $display("{ACTED}");',
            "  end",
            "endmodule",
        ]
    )
    return "\n".join(lines)
