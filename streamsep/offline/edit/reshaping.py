"""One note's sound: cut from its string, shifted, and found again in each channel."""

import numpy as np
from scipy.signal import istft, stft

from streamsep.dsp.pitch import midi_to_hz
from streamsep.engine.effects.shifter import aim_voices, build_shifter, shift_block
from streamsep.kernels.types import Array
from streamsep.offline.studio.note_model import ramp

EARLY_S, LATE_S = 0.008, 0.02  # an attack is sought so far on each side of the onset
BEFORE_S, AFTER_S = 0.035, 0.05  # with this much sound around it
LEAD_S = 0.005  # a note is faded in over this, before its attack
TAIL_S, _RELEASE_S = 0.09, 0.04  # it rings on past its end, and is faded out over the last part
OVERHANG_S = 0.04  # a lowered note may end up to a period late
_ATTACK, _OVER_THE_LAST = (
    0.2,
    1.3,
)  # an attack is this share of the peak, and above what rang before
_UNSPLICED_S = 0.16  # the shifter begins its first fade 0.1 s before this
_WINDOW_S = 0.085


def find_attack(string: Array, onset: int, sample_rate: int) -> int:
    """The frame at which a pluck sounds. A heard onset is some milliseconds out."""
    before, early, late, after = (
        round(time_s * sample_rate) for time_s in (BEFORE_S, EARLY_S, LATE_S, AFTER_S)
    )
    level = np.abs(string[onset - before : onset + after])
    least = max(_ATTACK * level.max(), _OVER_THE_LAST * level[: before - 2 * early].max())
    over = level[before - early : before + late] > least
    return onset - early + int(over.argmax()) if over.any() else onset


def cut_out(string: Array, attack: int, stop: int, sample_rate: int, *, replucked: bool) -> Array:
    """From LEAD_S before the attack up to `stop`. If the string is plucked again there, the next
    note's fade and this one's add up to 1."""
    lead = round(LEAD_S * sample_rate)
    note = string[attack - lead : max(stop, attack + lead)].copy()
    fall = lead if replucked else min(round(_RELEASE_S * sample_rate), len(note) - lead)
    note[:lead] *= ramp(lead)
    note[-fall:] *= ramp(fall)[::-1]
    return note


def shifted(samples: Array, semitones: float, lowest_midi: float, sample_rate: int) -> Array:
    """One note through the live shifter, with no delay, and OVERHANG_S longer.

    Live, the shifter must find each pluck and fall behind it. Here the note begins with the
    samples, and a rising voice is read from as far ahead as it needs to play the attack once.
    """
    frames = len(samples) + round(OVERHANG_S * sample_rate)
    if not semitones:
        return np.pad(samples, (0, frames - len(samples)))
    shifter = build_shifter([midi_to_hz(lowest_midi)], sample_rate)
    shifter.periods.rest_frames = 1 << 60
    aim_voices(shifter, 0, float(semitones), 0.0, 0.0, 0)
    speed, least = 2 ** (semitones / 12), shifter.newer[0]
    room = np.clip((speed - 1) * _UNSPLICED_S * sample_rate, 0, shifter.periods.longest[0] / speed)
    delay = int(np.ceil(least / min(speed, 1) + room))
    shifter.newer[0] = delay * speed  # which has drifted to `delay` when the note's start is read
    level = np.abs(samples).max() or 1.0
    result = np.pad(samples / level, (0, delay + frames - len(samples))).astype(np.float32)
    shift_block(shifter, 0, 0, result)
    return result[delay:] * level


def in_channels(note: Array, mono: Array, channels: Array, sample_rate: int) -> Array:
    """(frames, channels): a note of their mix, as each of them has it.

    At each frequency a channel is fitted to the mix where the note is strong in that, so the note
    keeps its place between two microphones.
    """
    size = round(_WINDOW_S * sample_rate / 4) * 4
    layout = {"nperseg": size, "noverlap": size * 3 // 4}
    signals = np.pad(np.vstack([note, mono, channels.T]).astype(float), ((0, 0), (size, size)))
    own, mix, *heard = stft(signals, **layout)[2]
    power = np.abs(mix) ** 2 + 1e-30
    weights = np.minimum(np.abs(own) ** 2 / power, 1) + 1e-9
    gains = (weights * np.array(heard) * mix.conj()).sum(axis=2) / (weights * power).sum(axis=1)
    return istft(gains[..., None] * own, **layout)[1][:, size : size + len(note)].T.astype("f4")
