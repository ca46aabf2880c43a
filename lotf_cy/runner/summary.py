"""What a run did, and what its inputs decided."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from lotf_cy.data.events import Events
from lotf_cy.data.provenance import ASSUMED
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputWarning
from lotf_cy.finder.assumptions import Decision, decisions_of
from lotf_cy.text import counted

MOST_NAMED = 3  # inputs, in a note
NOTES = {
    "ideal": "the input has no digitised hits, so its simulated points are taken as ideal ones",
    "stream": "the input is a stream: a track takes the id of the entry with its earliest hit",
}


@dataclass(frozen=True)
class Summary:
    """How much was reconstructed. `hits` counts the rows read, repeated tubes included.

    `fields` says which were used, and whence; `notes` what else the inputs decided.
    """

    events: int = 0
    hits: int = 0
    tracks: int = 0
    fields: tuple[str, ...] = field(default=(), compare=False)
    notes: tuple[str, ...] = field(default=(), compare=False)
    _decisions: tuple[tuple[Decision, str], ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def of(cls, events: Events, tracks: Tracks, label: object = "") -> "Summary":
        if not events.n_hits:
            return cls(len(events))
        decisions = decisions_of(tracks.metadata)
        notes = [note for name, note in NOTES.items() if events.metadata.get(name)]
        if tracks.mvd is not None and len(tracks.mvd["x"]):
            notes.append("the vertex detector's hits are used; --no-mvd leaves them out")
        if tracks.metadata.get("preset") == "trigger":
            notes.append("the preset 'trigger' looks only for tracks from the target")
        if conditions := tracks.metadata.get("conditions"):
            notes.append(_of_conditions(conditions))
        fields = [str(decision) for decision in decisions if decision.name == "field"]
        notes += [
            str(decision)
            for decision in decisions
            if decision.origin == "hits"
            and decision.name != "field"
            and decision.value != ASSUMED[decision.name]
        ]
        by_input = tuple((decision, str(label)) for decision in decisions)
        return cls(len(events), events.n_hits, len(tracks), (*fields,), (*notes,), by_input)

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(
            self.events + other.events,
            self.hits + other.hits,
            self.tracks + other.tracks,
            tuple(dict.fromkeys(self.fields + other.fields)),
            tuple(dict.fromkeys(self.notes + other.notes)),
            tuple(dict.fromkeys(self._decisions + other._decisions)),
        )

    def across_inputs(self) -> tuple["Summary", list[Warning]]:
        """Where inputs differ, a note says which got what; an alarm too, if that was assumed."""
        notes, alarms = list(self.notes), list[Warning]()
        for name in ASSUMED:
            inputs: dict[Decision, list[str]] = {}
            for decision, label in self._decisions:
                if decision.name == name:
                    inputs.setdefault(decision, []).append(label)
            if len({decision.value for decision in inputs}) < 2:
                continue
            each = [f"{decision} for {_some_of(labels)}" for decision, labels in inputs.items()]
            notes = [note for note in notes if note not in map(str, inputs)] + each
            if any(decision.origin == "assumed" for decision in inputs):
                alarms.append(
                    InputWarning(
                        f"the inputs differ in their {name}, as only some of them tell it:"
                        f" {'; '.join(each)}"
                    )
                )
        return replace(self, notes=tuple(notes)), alarms


def _of_conditions(record: Mapping[str, Any]) -> str:
    note = f"the conditions {record['name']} are applied"
    if record["dead_tubes"] or record["hot_tubes"]:
        hot = counted(record["hot_tubes"], "hot tube")
        note += f"; the hits of {record['dead_tubes']:,} dead and {hot} are not used"
    return note


def _some_of(labels: list[str]) -> str:
    more = len(labels) - MOST_NAMED
    return ", ".join(labels[:MOST_NAMED]) + f" and {more:,} more" * (more > 0)
