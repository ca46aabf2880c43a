"""The list of seeds: by falling length, and those of one length in their own order."""

from amaranth import Cat, Module

from hls_reference.rtl.design.trigger.connect import Connected
from hls_reference.rtl.design.trigger.jobs import FrameJob
from hls_reference.rtl.design.trigger.wiring import Counter, copy_of, in_flight, register, steady


class SeedChoice:
    """Nothing is sorted: a pass over the frame's seeds finds the best below the job's last."""

    def __init__(self, m: Module, connected: Connected, job: FrameJob) -> None:
        self._m, self._job = m, job
        bits = len(job.seed_index)
        self._counter = counter = Counter(m, "seed", bits, 1 << bits)
        seed = connected.seeds.read(counter.address + steady(m, job.frame["first_seed"]))
        clock = seed["length"].clock
        index, valid = counter.address.at(clock).raw, counter.valid.at(clock).raw

        self._rank_before = Cat(~job.seed_index, job.seed["length"])
        self._bound = copy_of("seed_bound", self._rank_before)
        self._best = register("seed_best", len(job.seed["length"]))
        length = seed["length"].raw
        with m.If(valid & (Cat(~index, length) < self._bound) & (self._best < length)):
            m.d.sync += [self._best.eq(length), job.seed_index.eq(index)]
            m.d.sync += [held.eq(seed[name].raw) for name, held in job.seed.items()]
        self.is_busy = in_flight(counter.valid, clock)

    def forget(self) -> None:
        """For a new frame: as if a seed longer than any had been tried."""
        self._m.d.sync += self._job.seed["length"].eq(-1)

    def begin(self) -> None:
        self._m.d.sync += [self._bound.eq(self._rank_before), self._best.eq(0)]
        self._counter.begin(0, self._job.frame["n_seeds"])
