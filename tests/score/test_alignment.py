from fractions import Fraction

import numpy as np
import pytest

from streamsep.errors import StreamsepError
from streamsep.files.tab import Bar, Tab
from streamsep.score.alignment import align
from streamsep.score.playing import play, playing_order
from tools.bench.written_pieces import as_tab, made_up, perform


def bars(text):
    """A word a bar: `[` opens, `]` closes, digits are endings, and letters are signs and jumps."""
    signs = {"S": "segno", "C": "coda", "F": "fine", "T": "to coda"}
    return [
        Bar(
            (4, 4),
            Fraction(4),
            opens="[" in word,
            plays=1 + word.count("]"),
            endings=frozenset(int(letter) for letter in word if letter.isdigit()),
            signs={signs[letter] for letter in word if letter in signs},
            jump="start" if "<" in word else "segno" if "s" in word else None,
        )
        for word in text.split()
    ]


@pytest.mark.parametrize(
    ("text", "order"),
    [
        (". [ ]] .", "01212123"),
        (". ] . ] .", "010123234"),
        ("[ 1 ] 2 . [ ]", "0120345656"),
        ("[ 12] 3 .", "0101023"),
        ("[ 1] 2] 3", "010203"),
        ("[ 1] . ]", "0102323"),
        ("[ ] F <", "010123012"),
        (". S T s C .", "01231245"),
        ("[ 1] 2 <", "01023023"),
        ("[ 1] 2[ ] .", "01023234"),
        ("[ 1] 2[ 1] 2", "0102324"),
        ("[ 13 2 ]]] .", "010230104"),
        ("[ 1 2]] 3", "010203"),
    ],
)
def test_repeats_endings_and_jumps_are_followed(text, order):
    assert "".join(map(str, playing_order(bars(text)))) == order


def test_an_endless_repeat_is_refused():
    with pytest.raises(StreamsepError, match="more than 10,000 bars"):
        play(Tab([Bar((4, 4), Fraction(4), plays=10**9)]))


def hear(notes, rng):
    """As the engine might: with no strings, and one note in ten missed."""
    kept = (n._replace(string=None, fret=None, velocity=0.9) for n in notes if rng.random() > 0.1)
    return sorted(kept, key=lambda note: note.onset_s)


def share_found(played, aligned):
    return np.mean(
        [
            any(a[2:5] == n[2:5] and abs(a.onset_s - n.onset_s) < 0.08 for a in aligned)
            for n in played
        ]
    )


@pytest.mark.parametrize("piece", made_up(1, 4), ids=lambda piece: piece.name)
@pytest.mark.parametrize("pace", [0.7, 1.08])
def test_a_tab_follows_a_take_at_another_tempo(piece, pace):
    rng = np.random.default_rng(0)
    played = perform(piece, rng, pace=pace)
    notes, found = align(play(as_tab(piece)), hear(played, rng))
    assert share_found(played, notes) > 0.95
    assert found > 0.97


def test_a_pickup_a_skipped_repeat_and_wrong_notes_are_forgiven():
    rng, piece = np.random.default_rng(0), made_up(1, 2)[1]
    tab = as_tab(piece)
    tab.bars[2].opens, tab.bars[5].plays = True, 2
    played = [n._replace(onset_s=n.onset_s + 2) for n in perform(piece, rng, pace=0.92)]
    played[5::9] = [n._replace(fret=n.fret + 1, midi=n.midi + 1) for n in played[5::9]]
    pickup = [
        played[0]._replace(onset_s=0.5 + i / 3, duration_s=0.3, midi=45 + i) for i in range(3)
    ]
    heard = [n._replace(string=None, fret=None, velocity=0.9) for n in pickup + played]
    notes, _ = align(play(tab), heard)
    assert share_found(played, notes) > 0.97
    assert notes[:3] == heard[:3]
    assert len(notes) <= len(heard) + 2


def test_a_ringing_note_that_is_heard_twice_is_one_long_note():
    piece = made_up(1, 1)[0]
    heard = hear(perform(piece, np.random.default_rng(0)), np.random.default_rng(0))
    at = next(note.onset_s for note in heard if note.onset_s > heard[0].onset_s + 0.1)
    first = heard[0]._replace(duration_s=at - heard[0].onset_s)
    again = first._replace(onset_s=at, duration_s=0.05, velocity=0.3)
    heard = sorted([first, again, *(n for n in heard[1:] if n.midi != first.midi)])
    tab = as_tab(piece)
    for beat in tab.bars[0].beats[1:]:
        beat.notes = [note for note in beat.notes if note.midi != first.midi]
    note = next(note for note in align(play(tab), heard).notes if note.midi == first.midi)
    assert note.duration_s == pytest.approx(first.duration_s + 0.05)


def test_another_piece_is_seen_not_to_fit():
    rng, (one, other) = np.random.default_rng(0), made_up(1, 2)
    heard = [n._replace(midi=n.midi + 1) for n in hear(perform(one, rng), rng)]
    assert align(play(as_tab(other)), heard).found < 0.2
