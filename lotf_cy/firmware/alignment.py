"""Lines a response up with the expected words, and says what went wrong in its protocol."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fixedpoint.signals import Words
from lotf_cy.text import counted

WINDOW = 48  # words that must match again after a gap
MAX_GAP, MAX_SEARCHES = 8192, 100
ZERO, UNKNOWN = 0, -1  # the symbols of what an idle bus shows
PLACES_SHOWN = 5
REPEATED = "words are repeated after"


class WordPairs(NamedTuple):
    """Rows of the expected words, and the rows of the response that answer them. Both rise."""

    ours: Words
    theirs: Words


class Gap(NamedTuple):
    vector: int  # the next expected one
    missing: int
    extra: slice  # of the response


def as_symbols(expected: Words, got: Words, unknown: np.ndarray) -> tuple[Words, Words]:
    """A number for each word, equal only for equal words."""
    rows = np.vstack([np.zeros_like(expected[:1]), expected, got])
    whole = np.ascontiguousarray(rows).view(f"V{rows.itemsize * rows.shape[1]}").ravel()
    numbers = np.unique(whole, return_inverse=True)[1] + 1
    numbers = np.where(numbers == numbers[0], ZERO, numbers)[1:]
    return numbers[: len(expected)], np.where(
        unknown.any(axis=1), UNKNOWN, numbers[len(expected) :]
    )


def _shifted(expected: Words, got: Words, shift: int) -> WordPairs:
    ours = np.arange(max(-shift, 0), min(len(expected), len(got) - shift))
    return WordPairs(ours, ours + shift)


def _skip_to(wanted: Words, stream: Words) -> tuple[int, int]:
    """How many of `wanted` match at best further on in `stream`, and how far on that first is."""
    ahead = np.append(stream[: MAX_GAP + WINDOW], np.full(len(wanted), UNKNOWN - 1))
    matches = (sliding_window_view(ahead, len(wanted)) == wanted).sum(axis=1)
    return int(matches.max()), int(matches.argmax())


def _resynchronised(expected: Words, got: Words) -> WordPairs:
    """At each difference, skips words on one side if nearly all that follow then match."""
    runs, i, j = [np.empty((2, 0), dtype=np.int64)], 0, 0
    for search in range(MAX_SEARCHES + 1):
        length = min(len(expected) - i, len(got) - j)
        differs = expected[i : i + length] != got[j : j + length]
        same = int(differs.argmax()) if differs.any() and search < MAX_SEARCHES else length
        runs.append(np.add([[i], [j]], np.arange(same)))
        i, j = i + same, j + same
        if same == length:
            break
        size = min(WINDOW, length - same)
        after_extra, extra = _skip_to(expected[i : i + size], got[j:])
        after_missing, missing = _skip_to(got[j : j + size], expected[i:])
        in_place = size - int(differs[same : same + size].sum())
        if max(after_extra, after_missing) < max(0.8 * size, in_place + 1):
            runs.append(np.array([[i], [j]]))
            i, j = i + 1, j + 1
        elif (after_extra, -extra) >= (after_missing, -missing):
            j += extra
        else:
            i += missing
    return WordPairs(*np.hstack(runs))


def _found_in_order(wanted: Words, stream: Words, *, only_idle: bool) -> Words | None:
    """Where `stream` has the words of `wanted`, one after the other, as far as it goes."""
    places: list[int] = []
    words, given = wanted.tolist(), stream.tolist()
    for at, word in enumerate(given):
        if len(places) == len(words):
            break
        if word == words[len(places)]:
            places.append(at)
        elif only_idle and word not in (ZERO, UNKNOWN, given[0], given[at - 1]):
            return None
    return np.array(places, dtype=np.int64)


def gaps(pairs: WordPairs, n_expected: int, n_got: int) -> list[Gap]:
    ours, theirs = (np.r_[-1, side, n] for side, n in zip(pairs, (n_expected, n_got), strict=True))
    return [
        Gap(int(ours[k] + 1), int(ours[k + 1] - ours[k] - 1), slice(theirs[k] + 1, theirs[k + 1]))
        for k in np.flatnonzero((np.diff(ours) > 1) | (np.diff(theirs) > 1))
    ]


def align(expected: Words, got: Words) -> WordPairs:
    """Of several ways to pair the symbols, the one that leaves the least to explain."""
    in_place = _shifted(expected, got, 0)
    if np.array_equal(expected, got) or not len(got):
        return in_place
    piecewise = _resynchronised(expected, got)
    shifts = {int(theirs - ours) for ours, theirs in np.transpose(piecewise)[-1:]}
    options = [in_place, *(_shifted(expected, got, shift) for shift in shifts), piecewise]
    weights = [1.0] * len(options)
    # Stalls may be everywhere, so a gap of that kind counts for little.
    if (theirs := _found_in_order(expected, got, only_idle=True)) is not None:
        options.append(WordPairs(np.arange(len(theirs)), theirs))
        weights.append(0.1 if len(got) > len(expected) else 0.3)
    ours = _found_in_order(got, expected, only_idle=False)
    if ours is not None and len(ours) == len(got):
        options.append(WordPairs(ours, np.arange(len(got))))
        weights.append(0.3)

    def cost(pairs: WordPairs, weight: float) -> float:
        count = len(gaps(pairs, len(expected), len(got)))
        if 5 * len(pairs.ours) < len(in_place.ours):
            return np.inf
        differing = np.count_nonzero(expected[pairs.ours] != got[pairs.theirs])
        return max(count * weight, min(count, 2)) + int(differing)

    return options[int(np.argmin(list(map(cost, options, weights))))]


def _at(found: list[tuple[int, int]]) -> str:
    places = ", ".join(str(vector) for vector, _ in found[:PLACES_SHOWN])
    more = f" and {len(found) - PLACES_SHOWN:,} more" * (len(found) > PLACES_SHOWN)
    words = counted(sum(n for _, n in found), "word")
    return f"vector{'s' * (len(found) > 1)} {places}{more} ({words})"


def protocol_faults(pairs: WordPairs, n_expected: int, got: Words) -> Iterator[str]:
    """Each kind of gap, with its places."""
    found = gaps(pairs, n_expected, len(got))
    kinds: dict[str, list[tuple[int, int]]] = {}
    lead = found[0].extra.stop if found and found[0].vector == 0 else 0
    lost = found[-1].missing if found and found[-1].vector + found[-1].missing == n_expected else 0
    if late := lead and lead == lost and len(got) == n_expected:
        yield (
            f"the output is late by {counted(lead, 'clock')}: vector 0 is word {lead} of the "
            f"response, which ends before vector {n_expected - lost}"
        )
    for vector, missing, extra in found[1:-1] if late else found:
        words = got[extra]
        idle = np.isin(words, (ZERO, UNKNOWN)).all()
        repeated = vector and (words == got[extra.start - 1]).all()
        if missing and vector + missing == n_expected:
            yield f"the response is truncated: it ends before vector {vector}"
        elif missing:
            kinds.setdefault("words are missing at", []).append((vector, missing))
        if not len(words):
            continue
        if vector == 0 and (idle or (len(words) > 1 and (words == words[0]).all())):
            yield f"the response has {counted(len(words), 'idle word')} before vector 0"
        elif vector == n_expected and idle and not (repeated and REPEATED in kinds):
            yield f"the response has {counted(len(words), 'idle word')} after the last vector"
        elif repeated:
            kinds.setdefault(REPEATED, []).append((vector - 1, len(words)))
        elif vector == n_expected:
            yield f"the response has extra words: {len(words):,} after the last vector"
        else:
            kind = "idle words come before" if idle else "words are extra at"
            kinds.setdefault(kind, []).append((vector, len(words)))
    yield from (f"{kind} {_at(places)}" for kind, places in kinds.items())
