import numpy as np
import pytest

from streamsep.files.played_note import TECHNIQUES, PlayedNote
from streamsep.files.tab import Marks
from streamsep.guitar.instrument import INSTRUMENTS
from streamsep.guitar.synth import CONTROL_S, Pluck, SyntheticGuitar
from streamsep.score.listening import RATE, excerpts
from streamsep.score.marks import Expression, express

GUITAR = INSTRUMENTS["electric"]
TIME = np.arange(0, 1, CONTROL_S)


def sound(fret, length_s, cents=(0,), string=3):
    guitar = SyntheticGuitar(GUITAR, sample_rate=RATE, seed=0)
    return guitar.sound(Pluck(string - 1, fret, length_s, np.array(cents, float)))


def marks(audio, *played):
    """Each note is (onset, duration, fret), on the G string."""
    notes = [PlayedNote(onset, length, 3, fret, 55 + fret) for onset, length, fret in played]
    found = express(notes, np.array_split(audio, 7), GUITAR).marks
    return [(note.fret, mark) for note, mark in found.items()]


@pytest.mark.parametrize(
    ("cents", "expected"),
    [
        (0 * TIME + 25, Marks()),
        (np.interp(TIME, [0.2, 0.4], [0, 200]), Marks(bend=(0, 2))),
        (np.interp(TIME, [0.2, 0.35, 0.55, 0.7], [0, 100, 100, 0]), Marks(bend=(0, 1, 0))),
        (np.interp(TIME, [0.2, 0.4], [0, 35]), Marks()),
        (40 - 40 * np.cos(2 * np.pi * 5.5 * TIME), Marks(vibrato=True)),
        (
            np.interp(TIME, [0.1, 0.25], [0, 200]) + 20 * np.sin(35 * TIME) * (TIME > 0.36),
            Marks(bend=(0, 2), vibrato=True),
        ),
    ],
)
def test_bends_and_vibrato_are_told_apart(cents, expected):
    assert marks(sound(7, 1, cents), (0, 1, 7)) == [(7, expected)]


@pytest.mark.parametrize(("frets", "link"), [((7,), "slur"), ((3,), "slur"), ((6, 7, 8), "slide")])
def test_a_string_that_rings_on_was_slurred_or_slid(frets, link):
    steps = np.array([5, *frets])[np.searchsorted(0.5 - 0.03 * np.arange(len(frets))[::-1], TIME)]
    found = marks(sound(5, 1, 100 * (steps - 5)), (0, 0.5, 5), (0.5, 0.5, frets[-1]))
    assert found == [(5, Marks()), (frets[-1], Marks(link))]


def test_a_string_that_is_picked_again_has_no_link():
    audio = np.concatenate([sound(5, 0.48), np.zeros(320), sound(7, 0.5)])
    assert marks(audio, (0, 0.49, 5), (0.5, 0.5, 7)) == [(5, Marks()), (7, Marks())]


def test_a_hammer_on_that_was_heard_as_one_note_is_two_and_no_bend():
    assert marks(sound(5, 1, 100 * (TIME > 0.4)), (0, 1, 5)) == [(5, Marks()), (6, Marks("slur"))]


def test_another_string_a_tone_higher_is_no_bend():
    audio = sound(7, 1) + 3 * np.pad(sound(5, 0.6, string=2), (round(0.4 * RATE), 0))
    assert marks(audio, (0, 1, 7)) == [(7, Marks())]


def test_a_dip_and_return_on_a_low_string_is_two_slides_and_no_bend():
    cents = np.interp(TIME, [0.25, 0.37, 0.5, 0.62], [0, -300, -300, 0])
    notes = [PlayedNote(0, 0.35, 6, 10, 50), PlayedNote(0.35, 0.5, 6, 7, 47)]
    found = express(notes, [sound(10, 0.9, cents, string=6)], GUITAR).marks
    line = [(note.fret, mark) for note, mark in sorted(found.items())]
    assert line == [(10, Marks()), (7, Marks("slide")), (10, Marks("slide"))]


def test_a_hand_on_its_way_to_the_next_chord_makes_no_slur():
    early = sound(4, 0.48, 100 * (TIME > 0.4), string=6) + sound(6, 0.48, string=5) * 0.5
    audio = np.concatenate(
        [early, np.zeros(320), sound(5, 0.5, string=6) + sound(7, 0.5, string=5)]
    )
    places = [(0, 0.4, 6, 4), (0, 0.4, 5, 6), (0.4, 0.08, 6, 5), (0.5, 0.5, 6, 5), (0.5, 0.5, 5, 7)]
    notes = [PlayedNote(*place, GUITAR.tuning[place[2] - 1] + place[3]) for place in places]
    assert express(notes, [audio], GUITAR).marks == dict.fromkeys(notes[:2] + notes[3:], Marks())


def test_a_technique_is_written_if_it_was_given_and_not_if_it_was_only_heard():
    heard = PlayedNote(0, 0.1, 6, 0, 40, confidence=0.9, technique="palm-muted")
    given = heard._replace(onset_s=1, confidence=1.0)
    marks = Expression.plain([heard, given]).marks
    assert (marks[heard].technique, marks[given].technique) == ("", "palm-muted")


def test_given_techniques_become_marks():
    notes = [PlayedNote(i / 3, 0.3, 3, 12, 67, technique=k) for i, k in enumerate(TECHNIQUES)]
    found = express(notes, [np.tile(sound(12, 1 / 3), 3)], GUITAR).marks
    assert {mark.technique for mark in found.values()} == set(TECHNIQUES)


def test_excerpts_are_the_same_however_the_sound_is_cut():
    audio, spans_s = np.arange(5.0 * RATE), [(0, 3), (0.1, 0.2), (4, 4.1), (4.9, 6), (9, 9.5)]
    padded = np.pad(audio, (3200, 6 * RATE))
    for pieces in (1, 37):
        found = excerpts(np.array_split(audio, pieces), spans_s)
        for (start, end), excerpt in zip(spans_s, found, strict=True):
            assert np.array_equal(excerpt, padded[round(start * RATE) : round(end * RATE) + 6400])
