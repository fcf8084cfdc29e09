import ctypes
import re

import numpy as np
import pytest

import streamsep
from streamsep.engine import step as engines
from streamsep.engine.processor import run_engine
from streamsep.engine.step import build_engine, row_addresses
from streamsep.files.notes import PlayedNote
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.synth import SyntheticGuitar
from streamsep.kernels.native import c_function
from streamsep.settings.setup import load_setup
from tools.bench.room_scenes import small_scene, talkers

RATE = 48_000
CHORD = [(6, 3), (5, 2), (4, 0), (3, 0), (2, 0), (1, 3)]


@pytest.fixture(scope="module")
def chord():
    tuning = Instrument().tuning
    notes = [
        PlayedNote(0.05 + 0.1 * n, 1.0, string, fret, tuning[string - 1] + fret)
        for n, (string, fret) in enumerate(CHORD)
    ]
    return SyntheticGuitar(Instrument(), sample_rate=RATE, seed=1).play(notes, 1.6).sum(axis=1)


@pytest.fixture
def make(tmp_path):
    def processor(preset="hex", sample_rate=RATE):
        if ":" in preset:
            (tmp_path / "mine.yaml").write_text(preset)
            preset = tmp_path / "mine.yaml"
        return streamsep.Processor.from_preset(preset, sample_rate=sample_rate)

    return processor


def error_db(got, wanted):
    return 10 * np.log10(np.sum((got - wanted) ** 2) / np.sum(wanted**2) + 1e-30)


def with_a_second_source(chord):
    voice = 0.1 * np.sin(np.arange(len(chord)) ** 1.2 / 200)
    return (np.column_stack([chord, voice]) @ [[0.9, 0.3], [0.4, 0.8]]).astype(np.float32)


@pytest.mark.parametrize("rate", [22_050, 48_000, 192_000])
def test_the_strings_add_up_to_the_input_over_the_full_bandwidth(make, chord, rate):
    audio = chord + np.random.default_rng(0).normal(0, 0.01, len(chord)).astype(np.float32)
    strings = make(sample_rate=rate).process(audio)
    assert (strings.shape, strings.dtype) == ((len(audio), 6), np.float32)
    assert error_db(strings.sum(axis=1), audio) < -100


@pytest.mark.parametrize("preset", ["hex", "fuzz-cabinet", "guitar-and-bass", "unmix-hex"])
def test_audio_and_midi_do_not_depend_on_the_block_size(make, chord, preset):
    audio = with_a_second_source(chord) if preset == "unmix-hex" else chord
    processor = make(preset)
    whole, midi = processor.process(audio), processor.midi_out
    assert any(message[0] >> 4 == 9 for _, message in midi)
    sizes = np.random.default_rng(0).choice([0, 1, 1, 2, 7, 64, 129, 1000, 5000], 150)
    for cuts in (np.cumsum(sizes), [65_536], range(3000, 5000)):
        processor.reset()
        parts, events = [], []
        for start, block in zip([0, *cuts], np.split(audio, cuts), strict=True):
            parts.append(processor.process(block))
            events += [(start + frame, message) for frame, message in processor.midi_out]
        np.testing.assert_array_equal(np.concatenate(parts), whole)
        assert events == midi


@pytest.mark.parametrize(
    ("preset", "latency"),
    [("hex", 0), ("lookahead_ms: 5", 240), ("{lookahead_ms: 5, unmix: {split: 2}}", 240)],
)
def test_the_reported_latency_is_the_true_one(make, chord, preset, latency):
    audio = with_a_second_source(chord) if "unmix" in preset else chord[:, None]
    processor = make(preset)
    assert processor.latency_samples == latency
    outputs = processor.process(audio)
    assert error_db(outputs.sum(axis=1)[latency:], audio[: len(audio) - latency, 0]) < -100
    processor.reset()
    cut = processor.process(np.concatenate([audio[:30_011], 0 * audio[30_011:]]))
    np.testing.assert_array_equal(cut[:30_011], outputs[:30_011])


@pytest.fixture(scope="module")
def in_a_room(chord):
    return small_scene(np.array([np.tile(chord, 4), talkers(1, 6.4, RATE)[0]]), RATE)


@pytest.mark.parametrize(
    ("preset", "latency"),
    [
        ("unmix", 0),
        ("unmix-hex", 0),
        ("{lookahead_ms: 30, unmix: {inputs: 2}}", 1440),
        ("{lookahead_ms: 5, unmix: {split: 1}}", 240),
    ],
)
def test_a_room_is_unmixed_under_the_guarantees(make, in_a_room, preset, latency):
    processor, audio = make(preset), in_a_room.inputs.T
    outputs, voice = processor.process(audio), in_a_room.images[1, 5 * RATE : len(audio) - latency]
    assert processor.latency_samples == latency
    assert error_db(outputs.sum(axis=1)[latency:], audio[: len(audio) - latency, 0]) < -100
    half = audio[5 * RATE : len(audio) - latency, 0] / 2
    assert processor._engine.unmixer.room.present
    assert error_db(outputs[5 * RATE + latency :, -1], voice) < error_db(half, voice) - 1
    processor.reset()
    cuts = np.cumsum([65_536, *np.random.default_rng(0).choice([1, 1, 7, 64, 129, 4097], 100)])
    parts = [processor.process(block) for block in np.split(audio, cuts)[:-1]]
    np.testing.assert_array_equal(np.concatenate(parts), outputs[: cuts[-1]])


def test_look_ahead_in_the_unmixer_does_not_move_the_notes(play, tmp_path):
    # Onsets are found in hops of 8 ms, so these fall evenly over a hop, and the rounding cancels.
    # Each difference scatters by 4.5 ms, so it takes this many for their mean to be within 1.5.
    score = [(0.05 + 0.2005 * n, 0.15, 2, n % 4) for n in range(64)]
    line = play(score, rate=RATE)[0].sum(axis=1)

    def onsets(milliseconds):
        (path := tmp_path / "mine.yaml").write_text(
            f"{{lookahead_ms: {milliseconds}, unmix: {{split: 1}}}}"
        )
        stereo = np.pad(np.outer(line, [0.9, 0.3]), [(480, 0), (0, 0)])
        stereo[-RATE // 10 :, 1] += 0.1 * np.sin(np.arange(RATE // 10))
        notes = streamsep.split(stereo, sample_rate=RATE, preset=path, quality="live").notes
        assert len(notes) == len(score)
        return np.array([note.onset_s for note in notes])

    assert abs(np.mean(onsets(9) - onsets(0))) < 0.0015


def test_the_step_calls_no_allocator_lock_or_python():
    compiled = c_function(engines.step, engines.STEP)
    module = compiled._library._get_module_for_linking()
    functions = {function.name: function for function in module.functions}
    reached, waiting = set(), [compiled.native_name.removeprefix("cfunc.")]
    while waiting:
        if (name := waiting.pop()) not in reached:
            reached.add(name)
            waiting += functions.keys() & re.findall(r'@"?([\w.$]+)', str(functions[name]))
    foreign = {name for name in reached if functions[name].is_declaration}
    assert foreign
    maths = (
        r"llvm\..*|(a?(sin|cos|tan)h?|atan2|exp|expm1|exp2|log|log1p|log2|log10|pow|sqrt|hypot)f?"
    )
    assert not {name for name in foreign if not re.fullmatch(maths, name)}


def test_the_engine_works_in_place_and_with_neutral_routing_gives_the_sources(chord):
    engine = build_engine(load_setup("hex"), sample_rate=RATE)
    other, engine.tapped = engine.copy(), 1
    outputs, sources = np.hsplit(run_engine(engine, chord[:60_000]), 2)
    np.testing.assert_array_equal(outputs, sources)
    channels = np.tile(chord[:60_000], (6, 1))
    addresses = row_addresses(channels).ctypes
    step = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 4)(engines.step_address())
    assert step(other.address, addresses, addresses, 60_000) == 1
    np.testing.assert_array_equal(channels.T, outputs)


def test_silence_before_the_first_sound_changes_nothing(make, chord):
    late = make("hex-fuzz").process(np.pad(chord, (12_345, 0)))
    assert not late[:12_345].any()
    np.testing.assert_array_equal(late[12_345:], make("hex-fuzz").process(chord))


@pytest.mark.parametrize("fault", [np.nan, np.inf, 1e-42, 1e30])
def test_a_faulty_block_does_not_spoil_what_follows(make, chord, fault):
    audio = chord.copy()
    audio[5000:5128] = fault
    clean, spoiled = (make("hex-fuzz").process(each)[RATE // 2 :] for each in (chord, audio))
    assert spoiled.std() == pytest.approx(clean.std(), rel=0.3)


def test_a_parameter_applies_to_its_source_and_survives_a_reset(make, chord):
    processor = make()
    processor.process(chord[:9000])
    processor.set_parameter("mute", True, source="G")
    assert processor.process(chord)[2000:].any(axis=0).tolist() == [1, 1, 0, 1, 1, 1]
    processor.reset()
    assert not processor.process(chord)[:, 2].any()


@pytest.mark.parametrize("frame", [10_001, 70_000])
def test_a_controller_acts_at_its_frame(chord, frame):
    processor = streamsep.Processor.from_preset("hex-fuzz", sample_rate=RATE)
    wanted = processor.process(chord)
    processor.reset()
    clutter = [(n, b"\xd0\x10") for n in range(3000)] + [(5, b"\xf8"), (6, b"\xf0\x01\x02\xf7")]
    outputs = processor.process(chord, [(frame, [0xB3, 7, 0]), *clutter])
    assert np.flatnonzero((outputs != wanted).any(axis=1))[0] == frame
    assert not outputs[frame + 2000 :].any()


@pytest.mark.parametrize(
    ("midi", "reason"),
    [
        ([(64, b"\x90\x40\x40")], "no frame 64"),
        ([(0.5, b"\x90\x40\x40")], "no frame 0.5"),
        ([(0, b"\x90\x40")], "not one MIDI message"),
        ([(0, b"\x40\x40\x40")], "not one MIDI message"),
        ([(0, b"\x90\x40\x80")], "not one MIDI message"),
        ([b"\x90\x40\x40"], "frame, bytes"),
        ([(0, 3)], "frame, bytes"),
        ([(0, b"\xc0\x01")] * 1025, "at most 1024"),
    ],
)
def test_what_is_not_midi_is_refused(make, midi, reason):
    with pytest.raises(streamsep.StreamsepError, match=reason):
        make().process(np.zeros(64), midi)


@pytest.mark.parametrize(("string", "channel"), [(2, 1), (4, 3)])
def test_an_arriving_note_tells_which_string_is_played(tmp_path, string, channel):
    (tmp_path / "told.yaml").write_text("midi: {notes_in: channels}")
    processor = streamsep.Processor.from_preset(tmp_path / "told.yaml", sample_rate=RATE)
    guitar = SyntheticGuitar(Instrument(), sample_rate=RATE, seed=1)
    audio = guitar.play([PlayedNote(0.01, 0.6, 3, 9, 64)], 0.6).sum(axis=1)
    strings = processor.process(audio, [(480, bytes([0x90 + channel, 64, 100]))])
    assert strings.std(axis=0).argmax() + 1 == string


@pytest.mark.parametrize("block", [np.zeros((9, 2)), np.zeros(9, np.int16), np.float32(0)])
def test_a_block_of_the_wrong_kind_is_refused(make, block):
    with pytest.raises(streamsep.StreamsepError, match="block"):
        make().process(block)
