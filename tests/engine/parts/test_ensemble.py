from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest

from streamsep.bank.model import Bank, Note, Source
from streamsep.dsp.pitch import midi_to_hz
from streamsep.engine.splitter import build_splitter, frames_until_update, split_block
from streamsep.engine.tracking.voices import SOUNDING
from streamsep.files.notes import PlayedNote

RATE, BEAT_S = 32_000, 0.6
NUMBERS = np.arange(1, 27)
TIMBRES = 1 / NUMBERS, (NUMBERS % 2 + 0.05) / NUMBERS, NUMBERS * np.exp(-NUMBERS / 1.5)
LOWEST = 55, 50, 34
TUNES = (74, 72, 71, 69, 71), (65, 64, 62, 66, 67), (46, 45, 43, 50, 52)
ANYONES = 62, 64, 65, 67, 64  # within every range
RISING, FALLING = (60, 62, 64, 67, 69, 72, 74), (74, 71, 69, 65, 64, 62, 59)
CASTS = {
    "all": TUNES,
    "one rests": (TUNES[0], (), TUNES[2]),
    "the lower two": ((), TUNES[0], (57, 55, 53, 52, 50)),
    "the first alone": (ANYONES, (), ()),
    "the second alone": ((), ANYONES, ()),
    "the third alone": ((), (), ANYONES),
    "crossing": (FALLING, RISING, ()),
}


def trio(timbres=TIMBRES):
    def note(midi, gains):
        return Note(midi_to_hz(midi) * NUMBERS, gains[None, None], np.zeros((1, 1, 0)), midi=midi)

    sources = (
        Source(str(low), tuple(note(midi, gains) for midi in range(low, low + 36)), True)
        for low, gains in zip(LOWEST, timbres, strict=True)
    )
    return Bank(tuple(sources))


def perform(tunes):
    """Soft attacks, vibrato, and tails that overlap the next note."""
    rng, time = np.random.default_rng(0), np.arange(round((BEAT_S + 0.1) * RATE)) / RATE
    parts = np.zeros((round((max(map(len, tunes)) + 1) * BEAT_S * RATE), len(TIMBRES)))
    envelope = np.interp(time, [0, 0.04, BEAT_S, BEAT_S + 0.1], [0, 1, 1, 0]) ** 2
    for part, tune, gains in zip(parts.T, tunes, TIMBRES, strict=True):
        for beat, midi in enumerate(tune):
            hz = midi_to_hz(midi + 0.1 * np.sin(rng.uniform(30, 40) * time))
            phases = np.cumsum(hz)[:, None] * NUMBERS / RATE + rng.random(len(NUMBERS))
            tone = np.sin(2 * np.pi * phases) @ (gains * rng.lognormal(0, 0.2, len(NUMBERS)))
            part[round(beat * BEAT_S * RATE) :][: len(time)] += 0.05 * envelope * tone / tone.std()
    return parts


def held(result, source):
    return tuple(n.midi for n in result.notes if n.string == source and n.duration_s > 0.3)


@pytest.mark.parametrize("way", ["live", "studio"])
@pytest.mark.parametrize("cast", CASTS)
def test_each_part_gets_its_own_tune(split, way, cast):
    parts = perform(CASTS[cast])
    result = split(parts, way, bank=trio())
    assert tuple(held(result, source) for source in (1, 2, 3)) == CASTS[cast]
    least_db = 15 if "alone" in cast else 7
    assert result._replace(sources=result.sources[:, :3]).sdr_db(parts) > least_db


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="the last note after the crossing changes player"
)
def test_players_that_the_bank_cannot_tell_apart_are_learned_before_they_cross(split):
    tunes = (67, 69, 65, 71, 67, 69, 72, 59, 62, 60), (60, 62, 59, 64, 62, 60, 65, 69, 67, 71), ()
    alike = np.sqrt(TIMBRES[0] * TIMBRES[1])
    result = split(perform(tunes), bank=trio((alike, alike, TIMBRES[2])))
    assert (held(result, 1), held(result, 2), held(result, 3)) == tunes


def test_an_output_keeps_to_the_timbre_that_it_has_been_given(split):
    """The bank cannot tell two players apart, and only who began above differs between takes."""
    upper, lower = (67, 69, 65, 71, 67, 69, 72), (60, 62, 59, 64, 62, 60, 65)
    alike, ending = np.sqrt(TIMBRES[0] * TIMBRES[1]), round(7.2 * BEAT_S * RATE)

    def share_on_first_output(first, second):
        parts = perform(((*first, 59, 62, 60), (*second, 69, 67, 71), ()))
        output = split(parts, bank=trio((alike, alike, TIMBRES[2]))).sources[ending:, 0]
        return output @ parts[ending:, 0] / np.sum(parts[ending:, 0] ** 2)

    assert share_on_first_output(upper, lower) > share_on_first_output(lower, upper) + 0.1


def test_the_studio_places_given_notes_by_their_sound(split):
    given = [PlayedNote(i * BEAT_S, BEAT_S, None, None, midi) for i, midi in enumerate(ANYONES)]
    result = split(perform(CASTS["the second alone"]), "studio", bank=trio(), given=given)
    assert held(result, 2) == ANYONES


@pytest.mark.parametrize("count", [1, 15])
def test_a_bank_of_any_size_shares_out_the_whole_sound(count):
    sources = (replace(s, name=str(i)) for i, s in zip(range(count), cycle(trio().sources)))
    splitter = build_splitter(Bank(tuple(sources)), sample_rate=RATE)
    mix, done = perform(TUNES).sum(axis=1)[:RATE].astype(np.float32), 0
    voices, out = splitter.transcriber.tracker.voices, np.zeros((count, RATE // 100), np.float32)
    while frames := min(frames_until_update(splitter), len(mix) - done):
        split_block(splitter, mix[done:], frames, out)
        assert np.allclose(out[:, :frames].sum(axis=0), mix[done : done + frames], atol=1e-5)
        assert np.allclose(voices.shares[voices.stage == SOUNDING].sum(axis=1), 1, atol=1e-3)
        done += frames
    assert np.any(voices.stage == SOUNDING)
