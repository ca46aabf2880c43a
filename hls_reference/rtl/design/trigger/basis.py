"""Least squares by an orthonormal basis, as steps of passes and of the scalars' multiplier."""

from fixedpoint.trigger.constants import MAX_ROAD_HITS
from hls_reference.rtl.design.clocked import Clocked
from hls_reference.rtl.design.trigger.control import Bus, Register, after, held
from hls_reference.rtl.design.trigger.lanes import COLUMNS
from hls_reference.rtl.design.trigger.passes import OVERLAPS, SCALE_CLOCKS, ZEROS, Passes, PassJob
from hls_reference.rtl.design.trigger.scalars import Scalars


class BasisSteps:
    """A column is normalised by the pass that follows `scale`, whatever else that does."""

    def __init__(self, passes: Passes, scalars: Scalars) -> None:
        self._passes, self._scalars = passes, scalars
        self._overlaps: dict[int, list[Clocked]] = {}  # what a column got of each earlier one
        self._scales: dict[int, Clocked] = {}  # by which it was then multiplied

    def project(self, go: Clocked, column: int, normalises: int = COLUMNS) -> Clocked:
        """Finds its overlaps with the earlier columns."""
        job = PassJob(column=column, size=column, target=OVERLAPS, normalises=normalises)
        go = self._passes.run(go, job)
        weights = self._passes.weights[:column]
        self._overlaps[column] = [held(after(go), weight, "overlap") for weight in weights]
        return go

    def orthogonalise(self, go: Clocked, column: int) -> Clocked:
        """Takes those out of it."""
        return self._passes.run(go, PassJob(column=column, source=OVERLAPS if column else ZEROS))

    def scale(self, go: Clocked, column: int, entry: int = 0) -> Clocked:
        """Finds the inverse of the length that is left. `entry` is one more measurement's value."""
        root, largest = self._scalars.root, self._scalars.d.ends("column")[0]
        squares = self._passes.squares.within(0, MAX_ROAD_HITS * largest * largest)
        go = root.of(go, squares + entry * entry, "column", early=SCALE_CLOCKS)
        self._scales[column] = held(after(go, SCALE_CLOCKS), root.scale, "scale")
        return go

    def solve(self, go: Clocked, size: Clocked) -> tuple[Clocked, list[Clocked]]:
        """From the latest weights, of the unit columns, to those of the columns as given."""
        scalars, d = self._scalars, self._scalars.d
        weight = Bus(d.m, "solve_weight", d.ends("weight"))
        widens, carries, solves = (Bus(d.m, name) for name in ("widens", "carries", "solves"))
        change = Register(d.m, "change", d.ends("change"))
        carried = scalars.product_of(change.value, weight.value)
        scaled = scalars.product_of(change.value, scalars.root.scale)
        change.load(widens.value, scalars.cast(widens.value, "WIDENED", weight.value))
        change.load(carries.value, scalars.cast(carries.value, "CARRIED", carried, change.value))
        solved = scalars.cast(solves.value, "SOLVED", scaled)

        changes: dict[int, Clocked] = {}
        first, go = go, d.constant(0)
        for column in reversed(range(COLUMNS)):
            is_last = first & size.equals(column + 1)
            widens.put(go | is_last)
            weight.put(go | is_last, self._passes.weights[column])
            ready = after(is_last)
            for later in range(column + 1, COLUMNS):
                done, _ = scalars.times(go, changes[later], self._overlaps[later][column])
                carries.put(done)
                ready |= after(done & size.equals(later + 1))
                go = after(go & (size > later + 1))
            done, _ = scalars.times(ready, change.value, self._scales[column])
            solves.put(done)
            changes[column], go = held(done, solved, "solved"), after(done)
        return go, [changes[column] for column in range(COLUMNS)]
