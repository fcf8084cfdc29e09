"""Corrections are tried on candidates whose evidence is made up, so no near tie decides."""

import numpy as np
import pytest

import streamsep
from streamsep import PlayedNote, StreamsepError
from streamsep.files.played_note import STANDARD_TUNING
from streamsep.offline.guidance import read_guidance
from streamsep.offline.studio import Studio
from streamsep.offline.studio.correcting import guided_notes
from streamsep.settings.setup import load_setup

RATE = 32_000
CHORD = [(0.1, 0.9, 6, 0), (0.11, 0.9, 4, 4), (0.12, 0.9, 2, 2)]
LICK = [(1.5 + 0.2 * n, 0.18, *place) for n, place in enumerate([(3, 5), (3, 7), (2, 5), (2, 8)])]
PLACES = [note[2:] for note in CHORD + LICK]


@pytest.fixture(scope="module")
def take(play):
    strings, notes = play(CHORD + LICK)
    return strings.sum(axis=1), notes


@pytest.fixture(scope="module")
def guided(take):
    """The notes after some corrections. By its sound, each is `sure` nats for its own string."""
    setup = load_setup("hex")
    studio = Studio(setup.bank, sample_rate=RATE, options=setup.options)
    studio.transcribe(lambda: iter([take[0]]), take[1])

    def run(*rows, frets=None, sure=20.0):
        evidence = np.full_like(studio.candidates.evidence, -30.0)
        evidence[:, :6] = [[-sure * (s != n.string) for s in range(1, 7)] for n in take[1]]
        notes = [note._replace(string=None, fret=None) for note in take[1]]
        candidates = studio.candidates._replace(notes=notes, evidence=evidence)
        guidance = read_guidance(rows, frets, print)
        return guided_notes(
            candidates, guidance, setup.bank, studio.decode, length_s=2.5, remark=print
        )

    return run


def places(notes):
    return [note[2:4] for note in notes]


def but(index, *place):
    return [*PLACES[:index], *place, *PLACES[index + 1 :]]


@pytest.mark.parametrize(
    ("row", "wanted"),
    [
        ({"onset_s": 1.72, "string": 4, "fret": 12}, but(4, (4, 12))),
        ({"onset_s": 1.7, "string": 4}, but(4, (4, 12))),
        ({"onset_s": 1.7, "string": 4, "midi": "D4"}, but(4, (4, 12))),
        ({"onset_s": 1.7, "string": 4, "fret": 7, "midi": 62}, but(4, (4, 12))),
        ({"onset_s": 1.7, "string": 3, "fret": 8}, but(4, (3, 8))),
        ({"onset_s": 1.7, "string": 3, "fret": 8, "midi": 62}, but(4, (3, 8))),
        ({"onset_s": 1.7, "string": 3, "fret": 7, "midi": 63}, but(4, (3, 8))),
        ({"onset_s": 1.7, "string": 2, "fret": 4, "was": 62}, but(4, (2, 4))),
        ({"onset_s": 0.1, "string": 4, "action": "Remove"}, but(1)),
        ({"onset_s": 0.1, "midi": 54, "action": "remove"}, but(1)),
        ({"onset_s": 0.13, "string": 1, "fret": 2}, but(2, (2, 2), (1, 2))),
        ({"onset_s": 0.13, "string": 3, "fret": 6, "action": "add"}, but(2, (2, 2), (3, 6))),
    ],
    ids=str,
)
def test_a_row_changes_its_own_note(guided, row, wanted):
    assert places(guided(row)) == wanted


def test_a_note_gives_up_the_string_that_a_correction_takes(guided):
    notes = guided({"onset_s": 0.1, "string": 4, "fret": 11})
    assert notes[2][2:4] == (4, 11)
    assert (notes[1].midi, len({note.string for note in notes[:3]})) == (54, 3)
    assert min(note.duration_s for note in notes[:3]) > 0.8


def test_the_order_of_the_rows_does_not_matter(guided):
    rows = [{"onset_s": 0.12, "string": string, "fret": fret} for string, fret in ((3, 6), (2, 2))]
    assert guided(*rows) == guided(*rows[::-1])
    assert {(3, 6), (2, 2)} < set(places(guided(*rows)))


def test_one_correction_mends_its_phrase_and_is_certain(guided):
    before, after = guided(sure=0.3), guided({"onset_s": 1.5, "string": 5, "fret": 15}, sure=0.3)
    assert max(note.fret for note in before[3:]) < 10 <= min(note.fret for note in after[3:])
    assert after[3].confidence == 1
    assert min(n.confidence for n in before) < 0.9 < min(n.confidence for n in guided())


def test_an_added_note_stops_the_one_that_rang_on_its_string(guided):
    notes = guided({"onset_s": 0.6, "string": 4, "fret": 6, "duration_s": 0.3})
    assert places(notes) == but(2, (2, 2), (4, 6))
    assert [notes[1].duration_s, notes[3].duration_s] == pytest.approx([0.49, 0.3])


def test_the_hand_stays_within_its_frets_but_may_leave_a_string_open(guided):
    notes = guided(frets="9-13")
    assert [note.midi for note in notes] == [STANDARD_TUNING[s - 1] + f for s, f in PLACES]
    assert notes[0].fret == 0
    assert all(9 <= note.fret <= 13 for note in notes[1:])


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (
            [{"onset_s": 1.3, "string": 3, "action": "remove"}],
            "nearest is C4 at 1.50 s on string 3",
        ),
        ([{"onset_s": 0.1, "string": 3}], "correction 1: several notes start then"),
        ([{"onset_s": 1.5, "string": 1}], "string 1 plays E4 to E6, not C4"),
        ([{"onset_s": 1.5, "string": 7, "fret": 1}], "no string 7"),
        ([{"onset_s": 9, "string": 1, "fret": 1}], "ends at 2.50 s"),
        ([{"onset_s": 1, "fret": 1}], "string is missing"),
        ([{"onset_s": 1, "string": 1, "action": "add"}], "needs its fret"),
        ([{"onset_s": 1, "string": 1, "action": "mend"}], "choose add, remove"),
        ([{"onset": 1}], 'the key "onset"'),
        ([(1, 1, 1)], "should be a dict"),
        ([{"onset_s": 1.2, "string": 1, "fret": fret} for fret in (1, 2)], "one note at a time"),
    ],
)
def test_a_row_that_cannot_be_true_is_named(guided, rows, reason):
    with pytest.raises(StreamsepError, match=reason):
        guided(*rows)


@pytest.mark.parametrize("frets", ["5", "10-5", "a-b", (1, 2, 3), "30-36"])
def test_frets_are_a_range_on_the_neck(guided, frets):
    with pytest.raises(StreamsepError, match="--frets"):
        guided(frets=frets)


def test_a_correction_moves_the_sound_and_keeps_the_sum(take, tmp_path):
    (tmp_path / "c.csv").write_text("onset_s,string,fret\n2.1,4,17\n")
    result = streamsep.split(take[0], sample_rate=RATE, corrections=tmp_path / "c.csv")
    assert result.notes[-1][2:4] == (4, 17)
    assert result.sources[round(2.12 * RATE) :].std(axis=0).argmax() == 3
    np.testing.assert_allclose(result.sources.sum(axis=1), take[0], atol=1e-6)
    written = streamsep.tab(take[0], sample_rate=RATE, notes=result.notes, frets=(0, 20))
    assert places(written.notes) == places(result.notes)
    assert not [remark for remark in written.remarks if "warning" in remark]
    with pytest.raises(StreamsepError, match="studio quality"):
        streamsep.split(take[0], sample_rate=RATE, frets="5-9", quality="live")


@pytest.mark.parametrize("quality", ["studio", "live"])
def test_a_list_that_would_spoil_the_split_gets_a_warning(take, quality):
    twice = [take[1][1], PlayedNote(0.113, 0.9, 4, 11, 61)]
    said = " ".join(
        streamsep.split(take[0], sample_rate=RATE, notes=twice, quality=quality).remarks
    )
    assert "lists 2 notes, and lacks" in said
    assert "use --corrections" in said
    assert "two notes at once on string 4, F#3 and C#4 at 0.11 s" in said
    assert "cut to 3 ms" in said
