"""How electric guitars are played, and what surrounds the playing."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from streamsep import Processor, train_notes
from streamsep.engine.tracking.combs import _SINGLE
from streamsep.engine.tracking.tracker import build_tracker
from streamsep.guitar.demo_piece import demo_notes
from streamsep.guitar.instrument import INSTRUMENTS
from streamsep.guitar.synth import CONTROL_S, Pluck, SyntheticGuitar

RATE = 32_000
ELECTRIC = INSTRUMENTS["electric"]
STILL = np.zeros(1)
ways = pytest.mark.parametrize("way", ["live", "studio"])


def phrase(plucks, *, instrument=ELECTRIC, pickup=0.066, seed=0, decay_s=np.inf):
    """Each chord is a list of plucks, and follows the last with no gap."""
    guitar = SyntheticGuitar(instrument, sample_rate=RATE, seed=seed)
    guitar.pickups, guitar.stiffer = [pickup], np.ones(6)
    sounds = [sum(map(guitar.sound, p)) if isinstance(p, list) else guitar.sound(p) for p in plucks]
    for sound in sounds:
        sound *= np.exp(-np.arange(len(sound)) / (decay_s * RATE))
        sound[-200:] *= np.linspace(1, 0, 200)
    return 0.1 * np.pad(np.concatenate(sounds), RATE // 5)


@ways
@pytest.mark.parametrize("pickup", [0.066, 0.245])
@pytest.mark.parametrize("string", [3, 4])
def test_a_line_along_one_string_is_not_taken_for_the_next(split, way, string, pickup):
    """The G and the D play the same pitches, with the same stiffness."""
    frets = [fret + 5 * (string - 3) for fret in (2, 4, 5, 7, 5, 4, 2, 4, 5, 7, 9, 7, 5, 4)]
    audio = phrase([Pluck(string - 1, fret, 0.35, STILL) for fret in frets], pickup=pickup)
    found = [note.string for note in split(audio, way).notes]
    assert len(found) == len(frets)
    assert found.count(string) > 0.7 * len(frets)


@pytest.mark.parametrize("pickup", [0.066, 0.157, 0.245])
def test_a_calibration_names_the_pickup_before_any_note_is_played(pickup):
    takes = {
        (s, fret): phrase([Pluck(s - 1, fret, 0.6, STILL)], pickup=pickup, seed=s)
        for s in range(1, 7)
        for fret in (0, 5, 12)
    }
    tracker = build_tracker(train_notes(takes, sample_rate=RATE), adapts=True)
    belief = tracker.adaptation.combs.belief.sum(axis=0)
    assert belief[1:][: len(_SINGLE)][np.abs(_SINGLE / pickup - 1) < 0.08].sum() > 0.5
    assert belief[0] > 0.05  # no other choice is ruled out, not even a microphone
    assert belief.sum() == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("pickup", [0.066, 0.157, 0.245])
def test_an_open_g_out_of_silence_is_not_taken_for_the_d_string(split, pickup):
    for seed in range(4):
        audio = phrase([Pluck(2, 0, 0.6, STILL)], pickup=pickup, seed=seed)
        assert split(audio).positions == [(3, 0)]


def test_muted_notes_do_not_teach_their_sharpness():
    def taught_cents(decay_s):
        processor = Processor.from_preset("hex", sample_rate=RATE)
        plucks = [Pluck(4, 2 + i % 3, 0.3, STILL) for i in range(6)]
        processor.process(phrase(plucks))
        tracker = processor._engine.splitter.transcriber.tracker
        before = tracker.adaptation.cents[4]
        processor.process(phrase([p._replace(cents=STILL + 20) for p in plucks], decay_s=decay_s))
        return tracker.adaptation.cents[4] - before

    assert abs(taught_cents(0.04)) < 0.2 * taught_cents(np.inf)


@ways
def test_heavy_strings_do_not_move_a_melody_up_the_neck(split, way):
    heavy = replace(ELECTRIC, gauges_in=(0.012, 0.016, 0.02, 0.032, 0.044, 0.056))
    places = [(3, 4), (2, 2), (3, 2), (3, 1), (4, 2), (4, 4), (3, 2), (2, 3), (1, 2), (2, 5)]
    audio = phrase([Pluck(s - 1, fret, 0.35, STILL) for s, fret in places], instrument=heavy)
    assert split(audio, way).positions[2:] == places[2:]


@ways
def test_a_muted_riff_reads_as_power_chords(split, way):
    roots = (0, 0, 3, 3, 5, 5, 3, 0)
    chords = [[Pluck(5, fret, 0.22, STILL), Pluck(4, fret + 2, 0.22, STILL)] for fret in roots]
    found = split(phrase(chords, decay_s=0.08), way).positions
    assert sorted(found) == sorted([(6, f) for f in roots] + [(5, f + 2) for f in roots])


@ways
@pytest.mark.parametrize("place", [(6, 3), (2, 10), (1, 12), (3, 9)])
def test_sixteen_picks_a_second_are_counted(split, play, way, place, known_gap):
    known_gap("the first of 32 low notes is missed", when=(way, place) == ("live", (6, 3)))
    strings, notes = play([(0.2 + i / 16, 1 / 16 - 0.02, *place) for i in range(32)], ELECTRIC)
    assert [note.midi for note in split(strings, way).notes] == [notes[0].midi] * 32


@ways
def test_tapping_stays_on_its_string(split, way):
    frets = (12, 5, 8) * 6
    audio = phrase([Pluck(1, fret, 0.11, STILL, legato=i > 0) for i, fret in enumerate(frets)])
    assert split(audio, way).positions[-15:] == [(2, fret) for fret in frets[-15:]]


@ways
def test_a_bend_of_two_tones_is_one_note(split, way):
    cents = np.interp(np.arange(0, 1.2, CONTROL_S), [0.2, 0.6], [0, 400])
    assert split(phrase([Pluck(1, 15, 1.2, cents)]), way).positions == [(2, 15)]


@pytest.mark.parametrize("cents", [30, 100])
def test_a_bend_inside_a_chord_is_followed(cents):
    bend = np.interp(np.arange(0, 1.2, CONTROL_S), [0.3, 0.6], [0, cents])
    held = [Pluck(string, fret, 1.2, STILL) for string, fret in ((0, 5), (1, 5), (3, 7))]
    processor = Processor.from_preset("hex", sample_rate=RATE)
    processor.process(phrase([[*held, Pluck(2, 7, 1.2, bend)]])[:RATE])
    bent = processor._engine.splitter.report.bend_cents[:4]
    np.testing.assert_allclose(bent, [0, 0, cents, 0], atol=12)


@ways
def test_a_long_slide_stays_on_its_string_and_ends_on_a_note(split, way):
    cents = np.interp(np.arange(0, 1.4, CONTROL_S), [0.4, 0.75], [0, 900])
    audio = phrase([Pluck(4, 3, 1.4, cents)])
    result = split(audio, way)
    assert (result.positions[0], result.positions[-1]) == ((5, 3), (5, 12))
    assert result.sources[:, 4].std() > 0.9 * audio.std()


def test_a_microphone_with_no_bass_still_gives_the_low_string(split, play):
    score = [(0.2 + 0.5 * i, 0.45, 6, i % 4) for i in range(8)]
    thin = sosfilt(butter(4, 200, "highpass", fs=RATE, output="sos"), play(score)[0].sum(axis=1))
    assert split(thin).positions == [(6, i % 4) for i in range(8)]


def hum(frames, hz, slope):
    """With a slope near 0 it is a single coil's buzz."""
    cycles, rng = np.arange(frames) * hz / RATE, np.random.default_rng(0)
    wave = sum(np.sin(2 * np.pi * (k * cycles + rng.random())) / k**slope for k in range(1, 60))
    return wave / wave.std()


@pytest.mark.parametrize("hz", [50, 60])
def test_a_stream_that_opens_on_hum_keeps_its_tuning(split, hz):
    engine = split(0.003 * hum(RATE, hz, 1.0), "live").separation._engine
    assert engine.splitter.front_end.tuning.cents == 0


@ways
@pytest.mark.parametrize(("hz", "slope"), [(50, 1.0), (60, 1.0), (60, 0.3)])
def test_hum_before_the_playing_is_no_note_and_teaches_nothing(split, play, way, hz, slope):
    strings, _ = play([note for note in demo_notes() if note.onset_s < 3], ELECTRIC)
    strings, level = np.pad(strings, ((3 * RATE, 0), (0, 0))), strings.sum(axis=1).std()
    noise = 0.01 * level * hum(len(strings), hz, slope)
    # The hum under the notes has to go to some string, so it is in both.
    before, under = (
        split(strings.sum(axis=1) + noise * (np.arange(len(noise)) >= start), way)
        for start in (0, 3 * RATE)
    )
    assert before.notes[0].onset_s > 2.9
    assert before.sdr_db(strings) > under.sdr_db(strings) - 0.5


@ways
def test_a_take_that_fades_in_on_a_faint_tail_has_no_note_there(split, play, way):
    tail = play([(0, 1.3, 6, 0)], ELECTRIC)[0].sum(axis=1)[RATE // 2 :]
    tail[:1000] *= np.linspace(0, 1, 1000)
    audio = play([(1.2, 0.4, 2, 5), (1.7, 0.4, 2, 7)], ELECTRIC)[0].sum(axis=1)
    audio[: len(tail)] += 0.02 * tail
    assert [round(note.midi) for note in split(audio, way).notes] == [64, 66]


@pytest.mark.parametrize("place", [(6, 3), (5, 0), (3, 2)])
def test_a_stream_that_opens_on_a_pluck_hears_it_as_soon_as_any_other(split, play, place):
    strings, (first, second) = play([(0, 0.4, *place), (1, 0.4, *place)], ELECTRIC)
    found = split(strings, "live").notes
    assert [note.midi for note in found] == [first.midi, second.midi]
    assert found[0].onset_s < found[1].onset_s - 1 + 0.012


@pytest.mark.parametrize("seed", range(4))
def test_a_stream_that_opens_on_faint_noise_has_no_note_there(split, play, seed):
    audio = play([(0.8, 0.4, 2, 5)], ELECTRIC)[0].sum(axis=1)
    noise = np.random.default_rng(seed).normal(0, 2e-5, len(audio))
    noise[:20] = 1e-7  # as if it had risen from nothing, like a pluck
    assert [note.midi for note in split(audio + noise, "live").notes] == [64]
