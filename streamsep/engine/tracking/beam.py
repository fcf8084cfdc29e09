"""A beam search over which source played each of the last notes.

A guess scores the fingering (or, for an ensemble, the voice leading) plus what the sound of each
note says. That evidence keeps arriving after the note has been placed, and moves the scores.
"""

import numpy as np

from streamsep.engine.networks.fingering import trained_fingering
from streamsep.engine.tracking.note_table import NoteTable, may_sound
from streamsep.guitar.fingering import (
    MEMORY,
    NOWHERE,
    Fingering,
    History,
    build_history,
    look_back,
    position_scores,
    remember,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES
from streamsep.kernels.state import State
from streamsep.kernels.types import Bytes, Bytes2, Doubles, Floats, Floats2, Ints

NONE = LANES - 1  # where evidence that a note is false is kept
_DISTINCT_NOTES = 10  # guesses that agree on this many of the last notes are merged
_HOPELESS = 25.0  # nats behind the best, at which a guess is dropped
_PRUNED = 0.004  # the chance that the true source was dropped before its note had been heard
_LEGATO_REACH = 13  # semitones; not even a tapped leap is this wide
_FALSE_RUN = 3  # legato reaches back over so many notes that a guess calls false
_STROKE_S, _REST_S = 0.2, 4.0  # notes this close are one stroke; a gap this long is a rest
_CONTEXT_S = 0.5  # for about this long after its end, a note makes others unexpected
_OVERLAP_S, _LONGEST_OVERLAP_S = 0.03, 0.15  # ends are this inexact, and a clash costs no more
_BLURRED_S = 0.08  # and with no pluck between two notes, they are heard together this much longer
_PART_MEMORY_S, _QUICKEST_S = 3.0, 0.1  # a part's last note counts this long, and lasts as long


class Priors(State):
    """The weights of the search, in nats."""

    fingering: float  # on the fingering model, against the sound
    conditional: float  # how far a guess is forgiven for not expecting a pitch at all
    least: float  # what the strangest position costs at most
    open_string: float  # for one that is played out of silence, as players try their strings
    false_note: float  # for calling a note false...
    doubt: float  # ...which is the easier, the less the note was expected
    legato: float  # for staying on the string when a note was not plucked
    clash_per_s: float  # for two notes that go on sounding on one source
    leap: float  # for each semitone that a part moves
    crossing: float  # for a part that passes one with a higher range
    register: float  # for the edge of a part's range


class Beam(State):
    priors: Priors
    history: History
    fingering: Fingering
    size: int
    sources: Bytes2  # (width, MEMORY), the best guess first after `extend`
    scores: Doubles
    evidence: Floats2  # (MEMORY, LANES), as counted in the scores
    options: Doubles  # (width * LANES): each guess continued with each source
    leaders: Ints  # each guess's best option that is left...
    leads: Doubles  # ...and its score
    keys: Ints
    spare: Bytes2
    chosen: Ints  # the guesses whose strings are in `spare`, for `expect`
    habits: Floats2  # (LANES, width): the fingering model's score of each source, for each guess


def build_beam(table: NoteTable, width: int) -> Beam:
    return Beam(
        priors=Priors(
            fingering=0.65,
            conditional=0.3,
            least=-14.0,
            open_string=2.2,
            false_note=0.2 if table.fretted else -2.5,
            doubt=0.4,
            legato=3.5,
            clash_per_s=80.0 if table.fretted else 40.0,
            leap=0.16,
            crossing=4.0,
            register=1.0,
        ),
        history=build_history(),
        fingering=trained_fingering(table.lowest),
        size=1,
        sources=np.full((width, MEMORY), NOWHERE),
        scores=np.zeros(width),
        evidence=np.zeros((MEMORY, LANES)),
        options=np.zeros(width * LANES),
        leaders=np.zeros(width),
        leads=np.zeros(width),
        keys=np.zeros(width),
        spare=np.zeros((width, MEMORY)),
        chosen=np.zeros(width),
        habits=np.zeros((LANES, width)),
    )


@kernel
def _voice_leading(
    beam: Beam, table: NoteTable, guess: Bytes, source: int, midi: int, now_s: float
) -> float:
    history, priors, seen = beam.history, beam.priors, 0
    middle = (table.lowest[source] + table.highest[source]) / 2
    score = -2 - priors.register * ((midi - middle) / (table.highest[source] - middle + 1)) ** 2
    for back in range(min(history.count, MEMORY)):
        at = (history.count - 1 - back) % MEMORY
        other = int(np.int64(guess[at]))
        if other == NOWHERE or seen >> other & 1 or now_s > history.end_s[at] + _PART_MEMORY_S:
            continue
        seen |= 1 << other
        step = midi - history.midi[at]
        if other == source:
            score += priors.leap * (5 - min(abs(step), 14))
            score -= 4 * (now_s - history.onset_s[at] < _QUICKEST_S)
        elif step * (2 * middle - table.lowest[other] - table.highest[other]) < 0:
            score -= priors.crossing
    return score


@kernel
def _previous(history: History, guess: Bytes) -> int:
    """The note from which a legato would come."""
    at = 0
    for back in range(_FALSE_RUN + 1):
        at = (history.count - 1 - back) % MEMORY
        if guess[at] != NOWHERE:
            break
    return at


@kernel
def _has_rested(history: History, guess: Bytes, now_s: float) -> bool:
    rested = True
    for at in range(MEMORY):
        rested &= guess[at] == NOWHERE or not _STROKE_S < now_s - history.onset_s[at] < _REST_S
    return rested


@kernel
def _context(history: History, guess: Bytes, now_s: float) -> float:
    """1 while another note sounds, and 0 after a silence, when no pitch comes as a surprise."""
    ended_s = -np.inf
    for at in range(MEMORY):
        ended_s = max(ended_s, history.end_s[at]) if guess[at] != NOWHERE else ended_s
    return np.exp(-min(max(now_s - ended_s, 0.0) / _CONTEXT_S, 20.0))


@kernel
def _find_habits(beam: Beam, table: NoteTable, guesses: Bytes2, midi: int, now_s: float) -> None:
    look_back(beam.history, now_s)
    for source in range(len(table.lowest) if table.fretted else 0):
        if table.lowest[source] <= midi <= table.highest[source]:
            fret, habits = midi - table.lowest[source], beam.habits[source]
            position_scores(beam.fingering, beam.history, guesses, source, fret, habits)


@kernel
def _continue(
    beam: Beam, table: NoteTable, guess: int, column: int, midi: int, now_s: float, legato: float
) -> None:
    """Score one guess's ways to play a note, in its row of `options`. `column` is in `habits`."""
    history, priors, sources = beam.history, beam.priors, beam.sources[guess]
    row, whole = beam.options[guess * LANES : (guess + 1) * LANES], 1e-6
    previous, rested, places = _previous(history, sources), _has_rested(history, sources, now_s), 0
    for source in range(LANES):
        row[source] = -np.inf
        if source >= len(table.lowest) or not table.lowest[source] <= midi <= table.highest[source]:
            continue
        if table.fretted:
            row[source] = priors.fingering * max(beam.habits[source, column], priors.least)
            row[source] += priors.open_string * (midi == table.lowest[source] and rested)
            if sources[previous] == source and abs(history.midi[previous] - midi) < _LEGATO_REACH:
                row[source] += priors.legato * legato
        else:
            row[source] = _voice_leading(beam, table, sources, source, midi, now_s)
        whole += np.exp(row[source])
        places += table.fretted
    # The judge divides a note's chance of being real among its places, so the prior does the same.
    doubt = priors.doubt * (_context(history, sources, now_s) if table.fretted else 1.0)
    row[NONE] = priors.false_note + (1 - doubt) * np.log(whole) - np.log(max(places, 1))
    for source in range(LANES):
        row[source] += beam.scores[guess] - priors.conditional * np.log(whole) * table.fretted


@kernel
def normalise(shares: Floats, sources: int) -> None:
    """Make the sources' shares add up to 1, and that at NONE the chance of a false note."""
    whole = np.float32(1e-30)
    for source in range(sources):
        whole += shares[source]
    for lane in range(NONE):
        shares[lane] = shares[lane] / whole if lane < sources else 0
    shares[NONE] /= whole + shares[NONE]


@kernel
def expect(
    beam: Beam,
    table: NoteTable,
    midi: int,
    now_s: float,
    legato: float,
    guesses: int,
    shares: Floats,
) -> None:
    """Each source's chance of playing this pitch next, by so many of the best guesses.

    `shares[NONE]` is the odds of a false note against them all.
    """
    top, taken, whole, count = -np.inf, 0, 1e-30, min(guesses, beam.size)
    for lane in range(LANES):
        shares[lane] = 0
    for column in range(count):
        best, score = 0, -np.inf
        for guess in range(beam.size):
            if beam.scores[guess] > score and not taken >> guess & 1:
                best, score = guess, beam.scores[guess]
        top, taken, beam.chosen[column] = max(top, score), taken | 1 << best, best
        for at in range(MEMORY):
            beam.spare[column, at] = beam.sources[best, at]
    _find_habits(beam, table, beam.spare[:count], midi, now_s)
    for column in range(count):
        chosen = 0 + beam.chosen[column]  # a whole word, so that `_continue` compiles only once
        _continue(beam, table, chosen, column, midi, now_s, legato)
        for lane in range(LANES):
            shares[lane] += np.exp(beam.options[chosen * LANES + lane] - top)
    for source in range(NONE):
        whole += shares[source]
    for lane in range(LANES):
        if whole > 1e-30:
            shares[lane] /= whole
        else:  # a pitch under the strings, of which the fingering says nothing
            shares[lane] = lane == NONE or may_sound(table, lane, midi)


@kernel
def _rank(beam: Beam, guess: int) -> None:
    options, top = beam.options, guess * LANES
    for option in range(top, top + LANES):
        top = option if options[option] > options[top] else top
    beam.leaders[guess], beam.leads[guess] = top, options[top]


@kernel
def _keep_best(beam: Beam, at: int) -> None:
    options, kept, best = beam.options, 0, 0.0
    for each in range(beam.size):
        _rank(beam, each)
    while kept < len(beam.scores):
        pick, score = 0, -np.inf
        for each in range(beam.size):
            if beam.leads[each] > score:
                pick, score = beam.leaders[each], beam.leads[each]
        options[pick] = -np.inf
        _rank(beam, pick // LANES)
        best = score if kept == 0 else best
        if score < best - _HOPELESS:
            break
        guess, key = beam.spare[kept], 0
        for i in range(MEMORY):
            guess[i] = beam.sources[pick // LANES, i]
        guess[at] = NOWHERE if pick % LANES == NONE else pick % LANES
        for back in range(_DISTINCT_NOTES):
            key = key * 16 + (guess[(at - back) % MEMORY] & 15)
        twin = False
        for other in range(kept):
            twin |= beam.keys[other] == key
        if not twin:
            beam.keys[kept], beam.scores[kept] = key, score - best
            kept += 1
    for index in range(kept):
        for i in range(MEMORY):
            beam.sources[index, i] = beam.spare[index, i]
    beam.size = kept


@kernel
def extend(
    beam: Beam,
    table: NoteTable,
    midi: int,
    onset_s: float,
    end_s: float,
    legato: float,
    evidence: Floats,
) -> None:
    """Place a new note. Where its end and the earlier ones are known, overlaps count at once."""
    history, at = beam.history, beam.history.count % MEMORY
    _find_habits(beam, table, beam.sources[: beam.size], midi, onset_s)
    for guess in range(beam.size):
        _continue(beam, table, guess, guess, midi, onset_s, legato)
        row = beam.options[guess * LANES : (guess + 1) * LANES]
        for source in range(LANES):
            row[source] += evidence[source]
        for i in range(MEMORY if end_s < np.inf else 0):
            overlap_s = min(end_s, history.end_s[i]) - onset_s - _OVERLAP_S - _BLURRED_S * legato
            if overlap_s > 0 and beam.sources[guess, i] != NOWHERE:
                row[beam.sources[guess, i]] -= beam.priors.clash_per_s * min(
                    overlap_s, _LONGEST_OVERLAP_S
                )
    for source in range(LANES):
        beam.evidence[at, source] = evidence[source]
    remember(history, midi, onset_s, end_s)
    _keep_best(beam, at)


@kernel
def revise(beam: Beam, entry: int, evidence: Floats) -> None:
    """Replace what is known of the sound of the note that was the `entry`th to be placed."""
    known = beam.evidence[entry % MEMORY]
    for guess in range(beam.size):
        source = min(beam.sources[guess, entry % MEMORY], NONE)
        beam.scores[guess] += evidence[source] - known[source]
    for source in range(LANES):
        known[source] = evidence[source]


@kernel
def clash(beam: Beam, first: int, second: int, duration_s: float) -> None:
    """Two notes have gone on sounding together, so guesses that give them one source lose."""
    for guess in range(beam.size):
        source = beam.sources[guess, first % MEMORY]
        if source != NOWHERE and source == beam.sources[guess, second % MEMORY]:
            beam.scores[guess] -= beam.priors.clash_per_s * duration_s


@kernel
def chances(beam: Beam, entry: int, sources: int, shares: Floats) -> None:
    """Each source's chance of having played a note; `shares[NONE]` is that of its being false."""
    best, evidence = -np.inf, beam.evidence[entry % MEMORY]
    for guess in range(beam.size):
        best = max(best, beam.scores[guess])
    for source in range(LANES):
        known = source < sources or source == NONE
        shares[source] = _PRUNED * np.exp(evidence[source]) if known else 0
    for guess in range(beam.size):
        share = np.exp(max(beam.scores[guess] - best, -30.0))
        shares[min(beam.sources[guess, entry % MEMORY], NONE)] += share
    normalise(shares, sources)
