"""Learn, and what a general plugin remembers."""

import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsep.engine.learning.lesson import CLIPPED, DONE, RESTING, WAITING, WRONG
from streamsep.engine.learning.memory import QUANTITIES
from streamsep.hosts.plugin.targets import find_target, this_machine
from tools.testbed.player import Player
from tools.testbed.plugin_hosts import HOSTS

pytestmark = pytest.mark.xdist_group("plugin")
POSITIONS = [(string, fret) for string in range(6, 0, -1) for fret in (0, 5, 12)]
SHARP_CENTS = 14
HEAD, RECORD = struct.Struct("<II32s"), struct.Struct("<28sI")


def unpacked(state):
    """The format of docs/plugin.md, read independently."""
    at, records = HEAD.size, {}
    while at < len(state) - 4:
        name, count = RECORD.unpack_from(state, at)
        records[name.rstrip(b"\0").decode()] = np.frombuffer(state, "<f8", count, at + RECORD.size)
        at += RECORD.size + 8 * count
    return records


def packed(digest, records, version=2):
    body = b"".join(
        RECORD.pack(name.encode(), len(values)) + np.array(values, "<f8").tobytes()
        for name, values in records.items()
    )
    state = HEAD.pack(version, HEAD.size + len(body) + 4, digest.encode()) + body
    return state + struct.pack("<I", zlib.crc32(state))


@pytest.fixture(scope="module")
def notes(play):
    """Each calibration note of a guitar that is a little sharp."""
    return {
        position: play([(0.02, 0.35, *position)], rate=44_100, cents=SHARP_CENTS)[0].sum(axis=1)
        for position in POSITIONS
    }


def test_a_first_note_out_of_digital_silence_is_taken(strings_plugin, notes):
    host = strings_plugin.load("clap")
    host.set("learn", 1)
    host.play(np.zeros(4096))
    host.play(notes[POSITIONS[0]])
    host.play(np.zeros(4096))
    assert (host.get("play_string"), host.get("play_fret")) == POSITIONS[1]


@pytest.fixture(scope="module")
def learned(strings_plugin, notes):
    """The state after a lesson, and what was asked for before each note."""
    host, asked = strings_plugin.load("clap"), []
    host.set("learn", 1)
    host.play(np.zeros(4096))
    for note in notes.values():
        asked.append((host.get("play_string"), host.get("play_fret")))
        host.play(note)
    return host.save(), asked, host.get("learn_status")


def test_it_asks_for_the_18_notes_in_turn_and_measures_them(learned):
    state, asked, status = learned
    assert (asked, status) == (POSITIONS, DONE)
    kept = unpacked(state)
    assert kept["note_midi"][:18].tolist() == [
        open_midi + fret for open_midi in (64, 59, 55, 50, 45, 40) for fret in (0, 5, 12)
    ]
    assert np.median(kept["note_cents"][:18]) == pytest.approx(SHARP_CENTS, abs=3)
    stiffness = kept["note_stiffness"][:18].reshape(6, 3)
    assert np.median(stiffness[:, 2] / stiffness[:, 0]) == pytest.approx(4, rel=0.2)


def test_a_pickup_s_exact_harmonics_do_not_hide_a_string_s_stiffness(
    strings_plugin, notes, learned
):
    host = strings_plugin.load("clap")
    host.set("learn", 1)
    time = np.arange(len(notes[6, 5])) / 44_100
    host.play(notes[6, 0][: -len(time)])
    for fret in (0, 5, 12):
        note = notes[6, fret][-len(time) :]
        hz = 82.407 * 2 ** (fret / 12 + SHARP_CENTS / 1200)
        ghosts = sum(np.sin(2 * np.pi * k * hz * time + k * k) / k for k in range(8, 25))
        host.play(note + 0.3 * note.std() * ghosts * np.linspace(1, 0, len(time)) * (time > 0.02))
    found, wanted = (
        unpacked(state)["note_stiffness"][15:18] for state in (host.save(), learned[0])
    )
    np.testing.assert_allclose(found, wanted, rtol=0.2)


def test_a_wrong_or_clipped_note_is_named_and_not_taken(strings_plugin, notes):
    host, low_e = strings_plugin.load("lv2"), notes[6, 0]
    host.set("learn", 1)
    clipped = np.clip(1.5 * low_e / np.abs(low_e).max(), -1, 1)
    for note, verdict, count in [
        (notes[3, 0], WRONG, 0),
        (clipped, CLIPPED, 0),
        (low_e, WAITING, 1),
    ]:
        host.play(np.pad(note, (0, 22_050)))
        assert (host.get("learn_status"), host.get("notes_learned")) == (verdict, count)
    host.set("learn", 0)
    host.play(np.zeros(4096))
    assert (host.get("learn_status"), host.get("notes_learned")) == (RESTING, 1)


@pytest.mark.parametrize("kind", HOSTS)
def test_what_was_learned_is_heard_after_loading_and_outlives_reactivation_and_the_rate(
    strings_plugin, learned, chord, error_db, kind
):
    first, second = (strings_plugin.load(kind) for _ in range(2))
    assert first.load(learned[0])
    first.reactivate()
    assert second.load(first.save())
    result = second.play(chord)
    assert np.array_equal(result, first.play(chord))
    assert error_db(result, strings_plugin.load(kind).play(chord)) > -60
    other = strings_plugin.load(kind, 96_000)
    assert other.load(second.save())
    other.play(np.zeros(8192))
    assert other.get("notes_learned") == 18


def test_what_was_adapted_is_kept_until_it_is_told_to_forget(strings_plugin, notes, chord):
    host, fresh = strings_plugin.load("clap"), strings_plugin.load("clap").play(chord)
    host.play(np.concatenate(list(notes.values())[:8]))
    before = unpacked(host.save())
    assert before["tuning_cents"] == pytest.approx(SHARP_CENTS, abs=5)
    host.reactivate()
    assert unpacked(host.save())["tuning_cents"] == before["tuning_cents"]
    host.play(notes[1, 0][:7000])  # it takes the engine's values down again, with nothing learned
    for name in ("string_cents", "string_timbre", "colour"):
        assert before[name].any()
        np.testing.assert_allclose(unpacked(host.save())[name], before[name], atol=0.5)
    host.set("forget", 1)
    host.play(np.zeros(64))
    host.reactivate()
    assert np.array_equal(host.play(chord), fresh)


@pytest.mark.parametrize("seed", range(3))
def test_the_noise_with_which_a_host_probes_it_is_not_remembered(strings_plugin, chord, seed):
    host = strings_plugin.load("vst3")
    host.play(np.random.default_rng(seed).uniform(-1, 1, 8192))
    host.reactivate()
    assert np.array_equal(host.play(chord), strings_plugin.load("vst3").play(chord))


@pytest.mark.parametrize("kind", ["vst3", "clap"])
def test_learn_allocates_nothing_in_the_audio_thread(strings_plugin, notes, tmp_path, kind):
    about, player = strings_plugin.about, Player(find_target(this_machine()), tmp_path)
    lesson, state = np.concatenate(list(notes.values())), packed(about.digest, {"learn": [1]})
    played = player.play(strings_plugin.paths[kind], about, lesson, 44_100, state)
    assert unpacked(played.state)["lesson_place"] == 18
    assert played.heap_calls > 0 and played.heap_calls_in_blocks == 0


def test_a_later_releases_names_are_skipped_and_missing_ones_get_their_defaults(strings_plugin):
    host = strings_plugin.load("clap")
    host.set("capo", 3)
    host.play(np.zeros(64))
    assert host.load(packed(host.about.digest, {"whammy": [1, 2, 3], "gain_db_2": [-7]}))
    assert (host.get("gain_db_2"), host.get("capo")) == (-7, 0)


@pytest.mark.parametrize("kind", HOSTS)
def test_a_damaged_or_foreign_state_is_refused_and_changes_nothing(
    strings_plugin, stereo_plugin, hex_plugin, learned, kind
):
    host, state, digest = strings_plugin.load(kind), learned[0], strings_plugin.about.digest
    assert host.load(state)
    before = host.save()
    for bad in [
        *(other.load("clap").save() for other in (stereo_plugin, hex_plugin)),
        struct.pack("<IId", 1, 1, 0),  # a personal plugin's, of the first release
        packed(digest, {}, version=3),
        packed(digest, {"note_midi": [40]}),
        *(packed(digest, {"tuning_cents": [value]}) for value in (np.nan, np.inf, 101)),
        b"<?xml version='1.0'?>" * 9,
    ]:
        assert not host.load(bad)

    @given(st.integers(0, len(state) - 1), st.integers(1, 255))
    def damage(at, bits):
        assert not host.load(state[:at])
        assert not host.load(state[:at] + bytes([state[at] ^ bits]) + state[at + 1 :])

    damage()
    assert host.save() == before


@settings(max_examples=12)
@given(st.integers(0, 1000))
def test_any_memory_that_it_accepts_plays(strings_plugin, chord, error_db, seed):
    rng, host = np.random.default_rng(seed), strings_plugin.load("clap")
    records = {
        name: np.clip(rng.uniform(2 * low - high, 2 * high - low, shape), low, high).ravel()
        for name, (shape, low, high) in QUANTITIES.items()
    }
    records |= {"learned_strings": [6], "adapted_strings": [6], "learn": [seed % 2]}
    assert host.load(packed(host.about.digest, records))
    assert error_db(host.play(chord)[:, 0], chord) < -80
