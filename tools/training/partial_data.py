"""Play clips to the studio, and record what its partial network would be shown, with the truth."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from streamsep.dsp.pitch import hz_to_midi
from streamsep.engine.hearing.analysis import RATE
from streamsep.kernels.types import Array
from streamsep.offline.studio.long_spectra import View, in_cells, spectrum_of, view_of
from streamsep.offline.studio.note_model import LOW_RATE, PLUCKED, Part, Track, tones_of
from streamsep.offline.studio.passes import MARGIN_S, STEP_S, Studio
from streamsep.settings.options import SplitOptions
from tools.training.clip import Clip

_VERSIONS = 3  # of each span: as it is, and with other levels and tones on its strings
_KNOTS_HZ = 60 * 2.0 ** np.arange(8)
_STRING_DB, _STRING_TONE_DB, _PICKUP_DB, _BRIGHTER_DB = 3.0, 2.0, 3.5, (-1.0, 5.0)


class Example(NamedTuple):
    view: View
    cross: Array  # like `view.heard`, but of the mix times the tone's own string
    true: Array  # and of that string alone
    strings: Array  # (strings that play, tones): each tone's length, on its own


def _recoloured(tracks: Array, rng: np.random.Generator) -> Array:
    """The tracker does not hear this, so the network learns how far to believe it."""
    size, shape = next_fast_len(tracks.shape[1], real=True), (len(tracks), len(_KNOTS_HZ))
    slopes = rng.uniform(*_BRIGHTER_DB) + rng.normal(0, _PICKUP_DB, shape[1])
    knots = np.cumsum(slopes + rng.normal(0, _STRING_TONE_DB, shape), axis=1)
    knots += rng.normal(0, _STRING_DB, (len(tracks), 1))
    knots[-1] = np.minimum(knots[:-1].mean(axis=0), knots[:-1, :4].mean())  # the noise
    hz = np.fft.rfftfreq(size, 1 / RATE)
    gains = np.array([np.interp(hz, _KNOTS_HZ, 10 ** (row / 20)) for row in knots], np.float32)
    return irfft(rfft(tracks, size) * gains, size)[:, : tracks.shape[1]]


def _played_on(tone: Part, clip: Clip, start_s: float) -> int:
    """The string that sounds the tone's pitch for longest, even if the decoder named another."""
    first_s, last_s = start_s + np.array([tone.start, tone.start + len(tone.shape)]) / LOW_RATE
    held_s = 0.3 * (last_s - first_s) * (np.arange(len(clip.strings)) == tone.source)
    for note in clip.notes:
        if abs(note.midi + clip.cents / 100 - hz_to_midi(tone.hz[0])) < 0.7:
            end_s = min(last_s, note.onset_s + note.duration_s)
            held_s[note.string - 1] += max(end_s - max(first_s, note.onset_s), 0)
    return int(held_s.argmax())


def _example(tracks: Array, tones: Sequence[Part], played_on: Sequence[int]) -> Example:
    mix = tracks.sum(axis=0)
    level = mix.std() + np.float32(1e-9)
    view, cross, true = view_of(mix / level, tones), [], []
    for tone, string, *cells in zip(tones, played_on, view.hz, view.cell_hz, strict=True):
        whole, own = (spectrum_of(samples, tone) / level for samples in (mix, tracks[string]))
        cross.append(in_cells((whole * own.conj()).real, *cells))
        true.append(in_cells(np.abs(own) ** 2, *cells).clip(0))
    lengths_s = np.array([len(tone.shape) / LOW_RATE for tone in tones], np.float32)
    strings = np.unique(played_on)[:, None] == played_on
    return Example(view, np.array(cross), np.array(true), strings * lengths_s)


def _examples(
    clip: Clip, start_s: float, notes: Sequence[Track], rng: np.random.Generator
) -> Iterator[Example]:
    tracks = np.vstack([clip.strings, clip.mix - clip.strings.sum(axis=0)]).astype(np.float32)
    length, first = round((STEP_S + 2 * MARGIN_S) * RATE), round((start_s + MARGIN_S) * RATE)
    tracks = np.pad(tracks, ((0, 0), (round(MARGIN_S * RATE), length)))[:, first:][:, :length]
    tones = tones_of(notes, PLUCKED, length * LOW_RATE // RATE, tracks.sum(axis=0).std() + 1e-9)
    played_on = [_played_on(tone, clip, start_s) for tone in tones]
    for version in range(_VERSIONS if tones else 0):
        yield _example(_recoloured(tracks, rng) if version else tracks, tones, played_on)


def record_views(clips: Iterable[Clip], rng: np.random.Generator) -> Iterator[Example]:
    for clip in clips:
        if len(clip.strings) == len(clip.bank.sources):
            studio = Studio(clip.bank, sample_rate=RATE, options=SplitOptions())

            def blocks(mix: Array = clip.mix) -> list[Array]:
                return [mix.astype(np.float32)]

            for index, notes in enumerate(studio.tracks(blocks, studio.transcribe(blocks))):
                if index * STEP_S < len(clip.mix) / RATE:
                    yield from _examples(clip, index * STEP_S - MARGIN_S, notes, rng)
