import numpy as np
import pytest

from streamsep.bank.model import Bank, Note, Source
from streamsep.dsp.pitch import midi_to_hz

RATE, BEAT_S = 32_000, 0.6
NUMBERS = np.arange(1, 27)
TIMBRES = 1 / NUMBERS, (NUMBERS % 2 + 0.05) / NUMBERS, NUMBERS * np.exp(-NUMBERS / 1.5)
LOWEST = 55, 50, 34
TUNES = (74, 72, 71, 69, 71), (65, 64, 62, 66, 67), (46, 45, 43, 50, 52)


def trio():
    def note(midi, gains):
        return Note(midi_to_hz(midi) * NUMBERS, gains[None, None], np.zeros((1, 1, 0)), midi=midi)

    sources = (
        Source(str(low), tuple(note(midi, gains) for midi in range(low, low + 36)), True)
        for low, gains in zip(LOWEST, TIMBRES, strict=True)
    )
    return Bank(tuple(sources))


def perform(tunes):
    """Soft attacks, vibrato, and tails that overlap the next note."""
    rng, time = np.random.default_rng(0), np.arange(round((BEAT_S + 0.1) * RATE)) / RATE
    parts = np.zeros((round(6 * BEAT_S * RATE), len(TIMBRES)))
    envelope = np.interp(time, [0, 0.04, BEAT_S, BEAT_S + 0.1], [0, 1, 1, 0]) ** 2
    for part, tune, gains in zip(parts.T, tunes, TIMBRES, strict=True):
        for beat, midi in enumerate(tune):
            hz = midi_to_hz(midi + 0.1 * np.sin(rng.uniform(30, 40) * time))
            phases = np.cumsum(hz)[:, None] * NUMBERS / RATE + rng.random(len(NUMBERS))
            tone = np.sin(2 * np.pi * phases) @ (gains * rng.lognormal(0, 0.2, len(NUMBERS)))
            part[round(beat * BEAT_S * RATE) :][: len(time)] += 0.05 * envelope * tone / tone.std()
    return parts


@pytest.mark.parametrize("way", ["live", "studio"])
@pytest.mark.parametrize("tunes", [TUNES, (TUNES[0], (), TUNES[2])], ids=["all", "one rests"])
def test_each_part_gets_its_own_tune(split, way, tunes):
    parts = perform(tunes)
    result = split(parts, way, bank=trio())
    for source, tune in enumerate(tunes, 1):
        held = [n.midi for n in result.notes if n.string == source and n.duration_s > 0.3]
        assert held == list(tune)
    assert result._replace(sources=result.sources[:, :3]).sdr_db(parts) > 6
