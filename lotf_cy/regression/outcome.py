"""What a comparison of two sets of tracks found."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from lotf_cy.text import counted, text_table

SHOWN_EVENTS = 10


class Largest(NamedTuple):
    """The largest difference in one quantity, and the track of the first side that has it."""

    difference: float = 0.0
    event_id: int | None = None
    track_id: int | None = None
    file_index: int | None = None
    one_sided: int = 0  # tracks for which only one side knows the quantity


class EventDifferences(NamedTuple):
    event_id: int
    file_index: int | None
    changed: int
    lost: int
    new: int


@dataclass(frozen=True)
class TrackComparison:
    """The result of `compare`. `print` it, take `as_dict()`, or `assert` it: it is `passed`.

    A changed track has `other_tubes`, or the same tubes and has `moved` beyond the tolerance.
    `largest` is over the tracks with the same tubes, for "position" and each parameter.
    `events` lists the ten in which most tracks differ, of `differing_events`.
    """

    same: int
    other_tubes: int
    moved: int
    lost: int
    new: int
    largest: dict[str, Largest]
    differing_events: int
    events: list[EventDifferences]
    uncompared: list[str]  # parameters that only one side has
    tolerance: float
    parameter_tolerance: float
    allow: float
    conditions: tuple[str, str] | None = None  # those of A and of B in words, if they differ

    @property
    def changed(self) -> int:
        return self.other_tubes + self.moved

    @property
    def differing_pct(self) -> float:
        """Changed, lost and new tracks, of those and the same."""
        differing = self.changed + self.lost + self.new
        return 100 * differing / max(self.same + differing, 1)

    @property
    def passed(self) -> bool:
        return self.differing_pct <= self.allow

    def as_dict(self) -> dict[str, Any]:
        """Everything, fit for JSON."""
        names = ("passed", "same", "changed", "other_tubes", "moved", "lost", "new")
        return {
            **{name: getattr(self, name) for name in (*names, "differing_pct", "differing_events")},
            "largest": {name: found._asdict() for name, found in self.largest.items()},
            "events": [event._asdict() for event in self.events],
            "uncompared": self.uncompared,
            **({"conditions": list(self.conditions)} if self.conditions else {}),
        }

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        kinds = f"{self.other_tubes:,} with other tubes, {self.moved:,} beyond the tolerance"
        counts = [
            ("same", f"{self.same:,}", ""),
            ("changed", f"{self.changed:,}", kinds if self.changed else ""),
            ("lost", f"{self.lost:,}", "only in A" if self.lost else ""),
            ("new", f"{self.new:,}", "only in B" if self.new else ""),
        ]
        parts = [text_table([("tracks", "", ""), *counts])]
        if largest := [
            (name, f"{it.difference:.3g}", _event(it), it.track_id, it.one_sided or None)
            for name, it in self.largest.items()
            if it.difference or it.one_sided
        ]:
            header = ("same tubes", "largest difference", "event", "track in A", "NaN on one side")
            parts.append(text_table([header, *largest]))
        if self.events:
            rows = [(_event(it), it.changed, it.lost, it.new) for it in self.events]
            parts.append(
                f"Tracks differ in {counted(self.differing_events, 'event')}. Look at:\n"
                + text_table([("event", "changed", "lost", "new"), *rows])
            )
        if self.conditions:
            parts.append("A was made with {}, and B with {}.".format(*self.conditions))
        if self.uncompared:
            parts.append(f"Only one side has {', '.join(self.uncompared)}: not compared.")
        parts.append(
            f"{'PASS' if self.passed else 'FAIL'}: {self.differing_pct:.3g} % of the tracks differ"
            f" at a tolerance of {self.tolerance:g} cm, and {self.allow:g} % may."
        )
        return "\n\n".join(parts)


def _event(found: Largest | EventDifferences) -> str | None:
    if found.event_id is None:
        return None
    return f"{found.event_id}" + f" of file {found.file_index}" * (found.file_index is not None)
