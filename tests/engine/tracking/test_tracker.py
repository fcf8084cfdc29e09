from dataclasses import replace

import numpy as np
import pytest

from streamsep import Processor
from streamsep.bank.builtin import builtin_bank
from streamsep.bank.file import load_bank, save_bank
from streamsep.engine.tracking.beam import revise
from streamsep.errors import StreamsepError
from streamsep.guitar.demo_piece import demo_notes
from streamsep.guitar.instrument import INSTRUMENTS, Instrument
from streamsep.guitar.synth import CONTROL_S, Pluck, SyntheticGuitar

RATE = 32_000
# A wound G string is about as stiff as the B at the same pitch, so where only the sound can tell
# the string, these tests play an electric guitar.
ELECTRIC = INSTRUMENTS["electric"]
BANK = builtin_bank(ELECTRIC)
ways = pytest.mark.parametrize("way", ["live", "studio"])


def positions(score):
    return [(string, fret) for _, _, string, fret, *_ in score]


def one_by_one(places, step_s=0.35):
    return [(0.1 + step_s * i, step_s - 0.03, *place) for i, place in enumerate(places)]


def phrase(*plucks):
    """Notes that follow each other with no gap."""
    guitar = SyntheticGuitar(ELECTRIC, sample_rate=RATE, seed=0)
    sounds = [guitar.sound(pluck) for pluck in plucks]
    for sound in sounds:
        sound[-200:] *= np.linspace(1, 0, 200)
    return 0.1 * np.pad(np.concatenate(sounds), RATE // 5)


@ways
def test_the_sound_tells_one_pitch_on_three_strings_apart(split, play, way):
    score = one_by_one([(1, 0), (2, 5), (3, 9), (1, 0), (3, 9)], step_s=1.0)
    assert split(play(score, ELECTRIC)[0], way, bank=BANK).positions == positions(score)


@ways
def test_the_sound_tells_one_pitch_on_five_strings_apart(split, play, way, known_gap):
    known_gap("a wound G is as stiff as the B")
    score = one_by_one([(1, 0), (2, 5), (3, 9), (4, 14), (5, 19)], step_s=1.0)
    assert split(play(score)[0], way).positions == positions(score)


@ways
def test_a_strum_gives_one_note_on_each_string(split, play, way):
    score = [(0.3 - 0.025 * s, 0.9, s, fret) for s, fret in enumerate((5, 5, 6, 7, 5, 5), 1)]
    found = split(play(score, seed=3)[0], way).positions
    assert sorted(found) == sorted(positions(score))


@ways
def test_an_arpeggio_rings_over_itself(split, play, way):
    places = [(5, 3), (4, 2), (3, 0), (2, 3), (1, 2)]
    score = [(0.1 + 0.2 * i, 1.3 - 0.2 * i, *place) for i, place in enumerate(places)]
    result = split(play(score)[0], way)
    assert result.positions == places
    for found, (onset_s, duration_s, *_) in zip(result.notes, score, strict=True):
        assert found.onset_s == pytest.approx(onset_s, abs=0.025)
        assert found.duration_s == pytest.approx(duration_s, abs=0.08)


@ways
def test_repeated_notes_are_counted(split, play, way, known_gap):
    known_gap("all are counted, but the first goes to the G string", when=way == "live")
    score = [(0.1 + 0.14 * i, 0.12, 4, 7) for i in range(8)]
    assert split(play(score)[0], way).positions == positions(score)


@ways
def test_one_pitch_can_ring_on_two_strings(split, play, way):
    strings, _ = play([(0.1, 1.3, 2, 5), (0.5, 0.9, 1, 0)], ELECTRIC)
    result = split(strings, way, bank=BANK)
    assert result.positions == [(2, 5), (1, 0)]
    assert result.notes[0].duration_s > 1.0


@ways
@pytest.mark.parametrize("string", [2, 3])
def test_a_hammer_on_and_a_slide_stay_on_their_string(split, way, string, known_gap):
    known_gap("a first G-string note is taken for the D string", when=(way, string) == ("live", 3))
    still, slide = np.zeros(1), -200 * np.linspace(1, 0, 15) ** 2
    audio = phrase(
        Pluck(string - 1, 5, 0.4, still),
        Pluck(string - 1, 7, 0.4, still, True),
        Pluck(string - 1, 9, 0.4, slide, True),
    )
    assert split(audio, way, bank=BANK).positions == [(string, 5), (string, 7), (string, 9)]


@ways
@pytest.mark.parametrize("shape", ["bend", "vibrato"])
def test_a_bend_or_a_vibrato_is_one_note_on_one_string(split, way, shape):
    time = np.arange(0, 1.2, CONTROL_S)
    cents = np.interp(time, [0.2, 0.4, 0.8, 1.0], [0, 200, 200, 0])
    cents = cents if shape == "bend" else 25 * (1 - np.cos(2 * np.pi * 5.5 * time)) * (time > 0.18)
    audio = phrase(Pluck(1, 8, 1.2, cents))
    result = split(audio, way, bank=BANK)
    assert result.positions == [(2, 8)]
    assert result.notes[0].duration_s > 1.1
    settled = slice(round(0.35 * RATE), None)
    assert result.sources[settled, 1].std() > 0.97 * audio[settled].std()


def test_later_evidence_moves_a_settled_note_s_sound_but_sends_no_second_note():
    audio = phrase(Pluck(1, 5, 1.4, np.zeros(1)))
    processor = Processor.from_preset("hex", sample_rate=RATE, bank=BANK)
    before = processor.process(audio[: round(0.8 * RATE)])[-RATE // 10 :]
    tracker = processor._engine.splitter.transcriber.tracker
    evidence = np.where(np.arange(16) == 2, 0, -60).astype(np.float32)
    revise(tracker.beam, int(tracker.voices.entry[tracker.holder[1]]), evidence)
    after = processor.process(audio[round(0.8 * RATE) : round(1.2 * RATE)])[-RATE // 10 :]
    assert (before.std(axis=0).argmax(), after.std(axis=0).argmax()) == (1, 2)
    assert not [message for _, message in processor.midi_out if message[0] >> 4 in (8, 9)]


def test_a_bend_is_sent_as_pitch_bend():
    cents = np.interp(np.arange(0, 0.9, CONTROL_S), [0.2, 0.4], [0, 150])
    processor = Processor.from_preset("hex", sample_rate=RATE)
    processor.process(phrase(Pluck(2, 7, 0.9, cents))[: round(0.9 * RATE)])
    _, low, high = [message for _, message in processor.midi_out if message[0] >> 4 == 14][-1]
    assert (low + 128 * high - 8192) / 8192 * 200 == pytest.approx(150, abs=12)


@ways
@pytest.mark.parametrize("cents", [-40, 40])
def test_a_guitar_far_out_of_tune_is_followed(split, play, way, cents):
    score = demo_notes()[:24]
    found = split(play(score, cents=cents)[0], way).positions
    assert sum(place in found for place in positions(score)) >= 23
    assert len(found) <= 26


@ways
@pytest.mark.parametrize(
    ("preset", "instrument", "places"),
    [
        ("drop-d", INSTRUMENTS["drop-d"], [(6, 0), (6, 3), (5, 0), (4, 2), (6, 5)]),
        ("seven-string", INSTRUMENTS["seven-string"], [(7, 0), (7, 3), (6, 2), (5, 2), (3, 2)]),
        ("bass", INSTRUMENTS["bass"], [(4, 0), (4, 3), (3, 2), (3, 5), (2, 5), (1, 4)]),
        ("nylon", INSTRUMENTS["nylon"], [(5, 0), (4, 2), (3, 2), (2, 1), (1, 0)]),
        ("hex", Instrument(capo=4), [(5, 4), (4, 6), (3, 6), (2, 5), (1, 4)]),
        ("hex", ELECTRIC, [(3, 17), (2, 17), (2, 20), (1, 17), (1, 22)]),
    ],
)
def test_other_tunings_and_the_whole_neck_are_served(split, play, way, preset, instrument, places):
    strings, _ = play(one_by_one(places), instrument)
    assert split(strings, way, preset=preset, bank=builtin_bank(instrument)).positions == places


@ways
def test_given_notes_may_be_50_ms_off_and_need_name_no_string(split, play, way):
    strings, notes = play(demo_notes()[:24])
    exact = split(strings, way, given=notes).sdr_db(strings)
    rng = np.random.default_rng(0)
    rough = [n._replace(onset_s=n.onset_s + rng.uniform(-0.05, 0.05)) for n in notes]
    assert split(strings, way, given=rough).sdr_db(strings) > 0.8 * exact
    unplaced = split(strings, way, given=[n._replace(string=None, fret=None) for n in notes])
    assert unplaced.positions == positions(notes)


@ways
def test_a_given_note_that_cannot_be_played_is_named(split, play, way):
    strings, (note,) = play([(0.5, 0.2, 1, 0)])
    with pytest.raises(StreamsepError, match=r"0\.50 s is on string 9"):
        split(strings, way, given=[note._replace(string=9)])
    with pytest.raises(StreamsepError, match="C1, which this instrument cannot play"):
        split(strings, way, given=[note._replace(string=None, fret=None, midi=24)])


@pytest.fixture(scope="module")
def long_set(split, play):
    """An electric guitar whose G string is 15 cents flat, played to a bank that expects neither."""
    places = [(s, fret) for fret in (2, 3, 4, 5) for s in (5, 4, 3, 2, 3, 1)] * 6
    strings = sum(
        play([(*n, ) for n in one_by_one(places, 0.3) if (n[2] == 3) == flat] + [(44, 0.1, 6, 0)],
             INSTRUMENTS["electric"], cents=-15 * flat)[0]
        for flat in (False, True)
    )  # fmt: skip
    return strings, split(strings)


def test_playing_teaches_a_bank_that_can_be_saved(long_set, tmp_path):
    save_bank(long_set[1].separation.adapted_bank(), tmp_path / "mine.npz")
    learned, usual = (
        [source.notes[3] for source in bank.sources]
        for bank in (load_bank(tmp_path / "mine.npz"), builtin_bank(INSTRUMENTS["electric"]))
    )
    cents = [
        1200 * np.log2(a.partials_hz[0] / b.partials_hz[0])
        for a, b in zip(learned, usual, strict=True)
    ]
    assert cents[2] - cents[1] == pytest.approx(-15, abs=5)
    assert learned[2].stiffness == pytest.approx(usual[2].stiffness, rel=0.4)


def test_adaptation_does_not_drift_and_recovers_from_another_instrument(split, play, long_set):
    strings, result = long_set
    thirds = np.array_split(np.arange(len(strings) - 2 * RATE), 3)
    first, _, last = (result._replace(sources=result.sources[t]).sdr_db(strings[t]) for t in thirds)
    assert last > first - 1
    time = np.arange(20 * RATE) / RATE
    organ = 0.05 * np.sign(np.sin(2 * np.pi * 113 * 2 ** (np.floor(time * 3) % 17 / 12) * time))
    after = split(np.concatenate([organ, strings.sum(axis=1)]))
    tail = after._replace(sources=after.sources[len(organ) :][thirds[2]])
    assert tail.sdr_db(strings[thirds[2]]) > last - 1


def test_adaptation_can_be_switched_off(split, play):
    instrument = replace(Instrument(), strings="electric")
    strings, _ = play(demo_notes()[:8], instrument, cents=20)
    bank = split(strings, adapt=False).separation.adapted_bank()
    np.testing.assert_allclose(bank.sources[2].notes[0].partials_hz[0], 196.0, atol=0.01)
