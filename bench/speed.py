"""Measures speed, latency, scaling and memory, and prints Markdown tables.

python -m bench.speed [--quick] [--only SECTION...] [--data ../shared/data]
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

if not __package__:  # run as bench/speed.py
    sys.path[0] = str(Path(__file__).resolve().parents[1])

from bench import latency, scaling, throughput
from bench.samples import add_data_option, overlaid, real_events
from bench.timing import FULL, QUICK, Effort, machine
from lotf_cy import Events, __version__, simulate

SECTIONS = ("rates", "phases", "bursts", "mvd", "tables", "latency", "threads", "files")
HITS_PER_EVENT = 100  # roughly, to size the simulation


@dataclass(frozen=True)
class Source:
    name: str
    single: Events
    mixed: Events
    bursts: dict[str, Events]


def real_source(data: Path) -> Source:
    names = ("stt1_1.5gev.csv", "stt1_1.5gev_mix4.csv", "stt1_20mhz_bursts.csv")
    single, mixed, bursts = (real_events(data / name) for name in names)
    return Source("real", single, mixed, {"bursts of 1,600 ns": bursts})


def simulated_source(effort: Effort) -> Source:
    count = effort.hits // HITS_PER_EVENT
    single = simulate(count, seed=1)
    bursts = {
        f"bursts of {length:,} ns": simulate(count // 2, seed=1, rate=20e6, burst_length=length)
        for length in (1600, 16000)
    }
    return Source("simulated", single, overlaid(single, 4), bursts)


def report(sections: list[str], data: Path, effort: Effort) -> Iterator[str]:
    yield f"# Speed of lotf {__version__}\n\n{machine()}. The best of {effort.repeats} repeats.\n"
    sources = [simulated_source(effort)]
    if data.is_dir():
        sources.insert(0, real_source(data))
    else:
        yield f"Real events are skipped: there is no folder {data}.\n"
    if "rates" in sections:
        yield from (throughput.headline(s.name, s.single, s.mixed, effort) for s in sources)
    if "phases" in sections:
        yield from (throughput.phases(s.name, s.single, effort) for s in sources)
    if "bursts" in sections:
        yield from (throughput.bursts(s.name, s.bursts, s.mixed, effort) for s in sources)
    if "mvd" in sections:
        yield throughput.mvd(effort.hits // HITS_PER_EVENT, effort)
    if "tables" in sections:
        yield throughput.further_tables(effort.hits // HITS_PER_EVENT, effort)
    if "latency" in sections:
        yield latency.latency(sources[0].name, sources[0].single, effort)
    if "threads" in sections:
        yield scaling.threads(sources[0].name, sources[0].single, effort)
    if "files" in sections:
        yield scaling.files(effort)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true", help="small samples: a check, not figures")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS, help="sections")
    add_data_option(parser)
    args = parser.parse_args()
    for section in report(args.only, args.data, QUICK if args.quick else FULL):
        print(section, flush=True)


if __name__ == "__main__":
    main()
