import numpy as np
import pytest

import streamsep
from streamsep.bank.builtin import builtin_bank
from streamsep.bank.retuning import retuned_bank
from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.splitter import build_splitter
from streamsep.engine.tracking.string_sets import belief_start
from streamsep.engine.tuning.pegs import build_pegs, retune
from streamsep.engine.tuning.scout import believed_tuning, build_scout, scout_frame
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.tunings import parse_tuning, tuning_name

RATE = 16_000
SHAPES = {"E": "001220", "G": "300023", "C": "01023", "D": "2320", "Am": "01220", "Em": "000220"}
RIFF = [
    (0.3 + n * 0.6, 0.5, s, f) for n, f in enumerate((0, 0, 3, 0, 5, 3, 0, 5, 3)) for s in (6, 5)
]


def strums(names, capo=0):
    return [
        (0.3 + 1.2 * index + 0.015 * (6 - string), 1.1, string, int(fret) + capo)
        for index, name in enumerate(names.split())
        for string, fret in enumerate(SHAPES[name], 1)
    ]


def guitar(tuning):
    return Instrument(parse_tuning(tuning), strings="acoustic")


def believe(scout, score, tuning):
    """Play the scout a score as a faultless decoder would."""
    roll = np.zeros((round((score[-1][0] + 2) / HOP_S), 128), np.float32)
    for onset_s, length_s, string, fret in score:
        frames = slice(round(onset_s / HOP_S), round((onset_s + length_s) / HOP_S))
        roll[frames, parse_tuning(tuning)[string - 1] + fret] = 0.97
    for chances in roll:
        scout_frame(scout, chances)
    return tuning_name(believed_tuning(scout))


@pytest.mark.parametrize("tuning", ["standard", "eb", "d", "c", "drop-d", "dadgad"])
def test_chords_tell_the_tuning(tuning):
    assert believe(build_scout(Instrument()), strums("E G C D Am Em G E"), tuning) == tuning


@pytest.mark.parametrize("capo", range(1, 8))
def test_a_capo_is_not_taken_for_another_tuning(capo):
    score = strums("G C D Em Am C G D " * 4, capo)
    assert believe(build_scout(Instrument()), score, "standard") == "standard"


def test_a_stray_low_note_does_not_leave_standard_tuning():
    assert believe(build_scout(Instrument()), [(0.3, 0.3, 6, -2)], "standard") == "standard"


@pytest.mark.parametrize("quality", ["live", "studio"])
@pytest.mark.parametrize("hz", [50, 60])
def test_hum_that_comes_and_goes_does_not_leave_standard_tuning(quality, hz):
    time = np.arange(9 * RATE) / RATE
    hum = sum(np.sin(2 * np.pi * k * (hz * time + k / 7)) / k for k in range(1, 40))
    hum *= 1e-3 * np.interp(time % 3, [0.8, 1, 2.8, 3], [0.5, 1, 1, 0.5])
    assert streamsep.split(hum, sample_rate=RATE, quality=quality).tuning == Instrument().tuning


@pytest.mark.parametrize("wrong", ["drop-d", "d", "drop-b"])
def test_a_wrong_tuning_fades_once_its_low_notes_are_no_longer_played(wrong):
    scout = build_scout(Instrument())
    assert believe(scout, RIFF, wrong) != "standard"
    assert believe(scout, strums("E G C D Am Em G E " * 3), "standard") == "standard"


def test_a_dropped_tuning_outlasts_a_verse_without_its_low_note():
    scout = build_scout(Instrument())
    assert believe(scout, RIFF, "drop-d") == "drop-d"
    # G is played as 5x0033, and the other chords leave the lowest string alone.
    verse = [
        (at, length, s, {6: 5, 2: 3}.get(s, f) if round((at - 0.3) / 1.2) % 4 == 0 else f)
        for at, length, s, f in strums("G C D Am " * 6)
        if (s, f) != (5, 2)
    ]
    assert believe(scout, verse, "drop-d") == "drop-d"


def test_a_guitar_may_be_retuned_between_songs():
    scout, song = build_scout(Instrument()), strums("E G C D Am Em G E " * 3)
    tunings = ["standard", "eb", "standard", "d"]
    assert [believe(scout, song, tuning) for tuning in tunings] == tunings


def test_a_running_splitter_is_retuned_to_what_a_new_one_would_be():
    bank, tuning = builtin_bank(Instrument()), parse_tuning("open-c")
    running, new = (build_splitter(b, sample_rate=RATE) for b in (bank, retuned_bank(bank, tuning)))
    before, pegs = running.image.copy(), build_pegs(bank)
    retune(pegs, running, np.array(tuning, np.int32), 0)
    table, wanted = running.transcriber.tracker.table, new.transcriber.tracker.table
    for field in ("lowest", "highest", "note"):
        np.testing.assert_array_equal(getattr(table, field), getattr(wanted, field))
    np.testing.assert_array_equal(running.front_end.midi, new.front_end.midi)
    ours, theirs = (s.front_end.activations.bases for s in (running, new))
    # A row has the right pitch, though the timbre of the fret that it had in the bank.
    nearest = (np.sqrt(ours) @ np.sqrt(theirs).T).argmax(axis=1)
    np.testing.assert_array_equal(new.front_end.midi[nearest], running.front_end.midi)
    # Four semitones slacker is as much stiffer as four frets higher.
    assert belief_start(table, 5, tuning[5]) == belief_start(wanted, 5, tuning[5] + 4)

    retune(pegs, running, np.array(tuning, np.int32), 3)
    assert (table.capo, table.lowest.tolist()) == (3, [midi + 3 for midi in tuning])
    assert np.count_nonzero(running.front_end.activations.enabled == 0) == 6 * 3 * pegs.rows_a_note
    retune(pegs, running, pegs.tuning, 0)
    np.testing.assert_allclose(running.image.view("f4"), before.view("f4"), atol=1e-5)


def share_found(result, score, after_s=0.0):
    """Of the notes, those that were reported on their string and fret."""
    return np.mean([
        any((n.string, n.fret) == (s, f) and abs(n.onset_s - at) < 0.3 for n in result.notes)
        for at, _, s, f in score
        if at >= after_s
    ])  # fmt: skip


@pytest.mark.parametrize("quality", ["live", "studio"])
@pytest.mark.parametrize(("tuning", "score"), [("eb", strums("E G Em C E")), ("drop-d", RIFF)])
def test_split_finds_the_tuning_says_so_and_does_as_well_as_if_told(play, tuning, score, quality):
    audio = play(score, guitar(tuning), rate=RATE)[0].sum(axis=1)
    found, told = (
        streamsep.split(audio, sample_rate=RATE, quality=quality, tuning=t) for t in (None, tuning)
    )
    assert found.tuning == found.adapted_bank().instrument.tuning == parse_tuning(tuning)
    assert [f"{tuning} tuning" in remark for remark in found.remarks] == [True]
    assert not told.remarks
    after_s = 3.3 * (quality == "live")  # when the lowest string has been heard twice
    assert share_found(found, score, after_s) >= max(share_found(told, score, after_s) - 0.1, 0.6)


def test_a_named_tuning_is_kept_with_a_warning(play):
    audio = play(RIFF, guitar("drop-d"), rate=RATE)[0].sum(axis=1)
    result = streamsep.split(audio, sample_rate=RATE, quality="live", tuning="standard")
    assert result.tuning == Instrument().tuning
    assert "use --tuning drop-d" in result.remarks[0]


def test_given_notes_follow_the_tuning(play):
    strings, notes = play(RIFF, guitar("drop-d"), rate=RATE)
    by_fret = [
        note._replace(midi=Instrument().tuning[note.string - 1] + note.fret) for note in notes
    ]
    for given in (notes, by_fret):
        result = streamsep.split(strings.sum(axis=1), sample_rate=RATE, quality="live", notes=given)
        assert result.tuning == parse_tuning("drop-d")
        assert {note.midi for note in result.notes} == {note.midi for note in notes}


def test_the_switch_does_not_depend_on_the_block_size(play):
    audio = play(RIFF, guitar("drop-d"), rate=RATE)[0].sum(axis=1)
    processor = streamsep.Processor.from_preset("hex", sample_rate=RATE)
    whole = processor.process(audio)
    assert processor.heard_tuning == parse_tuning("drop-d")
    processor.reset()
    assert processor.heard_tuning == Instrument().tuning
    pieces = [processor.process(block) for block in np.array_split(audio, 397)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    np.testing.assert_allclose(whole.sum(axis=1), audio, atol=1e-5)


@pytest.mark.parametrize("quality", ["live", "studio"])
def test_power_chords_in_standard_tuning_are_not_taken_for_a_dropped_one(play, quality):
    roots = (1, 1, 3, 3, 3, 4, 4, 3) * 4
    score = [(0.3 + 0.35 * i, 0.3, s, f + 2 * (6 - s)) for i, f in enumerate(roots) for s in (6, 5)]
    audio = play(score, guitar("standard"), rate=RATE)[0].sum(axis=1)
    assert not streamsep.split(audio, sample_rate=RATE, quality=quality).remarks
