"""What the engine hears: short-time spectra at one rate and level, whatever the host's are."""

import numpy as np

from streamsep.dsp.fft import Fft, build_fft, complex_buffer, fft
from streamsep.engine.hearing.residual import Residual, build_residual, find_residual
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, padded, reverse, root, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Floats, Floats2, Floats3

RATE = 16_000
HOP = 128
HOP_S = HOP / RATE
SIZE = 2048
BINS = SIZE // 2
HZ_PER_BIN = RATE / SIZE

# Rising and falling lengths in samples. A short fall lets a new note be seen early, and a long
# rise still tells neighbouring partials apart.
WINDOWS = ((1536, 512), (896, 128), (320, 64), (368, 16))
# The rows of `magnitudes`. The fourth window looks at the residual, not at the input.
MAGNITUDES = ("long", "middle", "short", "fresh", "novelty")
LONG, MID, SHORT, FRESH, NOVELTY, CHANNELS = range(len(MAGNITUDES) + 1)

_PHASES = 256  # of the resampling filter
_REACH_S = 0.0005  # half its length, and so the delay of the analysis
_DC_POLE = 1 - 2 * np.pi * 15 / RATE  # blocks DC offset and rumble, below 15 Hz
_RELEASE = 10 ** (-2 * HOP_S / 20)  # the reference level falls by 2 dB a second...
_DEPTH = 300.0  # ...but quickly where it is 50 dB above the sound...
_BANG = 10.0  # ...or 20 dB above anything that lasted, so that a bang does not deafen it
_FAULT = 3000.0  # after 70 dB it goes all the way back, since that was no playing
_QUICK_RELEASE = 0.9  # a frame
_LASTING_FRAMES = 16
_QUIETEST = 1e-12
_KEPT_FRAMES = 8
_CYCLE_FRAMES = 3  # bridges a cycle of the mains, so that hum has a steady envelope
STEADY_FRAMES = 32  # over which the envelope is compared with itself...
STEADY = 1.25  # ...and hum or hiss stays within this ratio


class Analyser(State):
    host_rate: int
    resampler: Floats2  # (phases, taps)
    host_samples: Floats  # a ring, stored twice so that any span is contiguous
    received: int
    frame: int  # frames finished
    samples: Floats  # the last SIZE, at RATE
    offset: float  # the input's DC
    stunned: int  # whether the reference is on its way back from a fault
    rms: float  # the present level, of full scale
    reference: float  # the recent peak level, by which magnitudes are divided
    levels: Floats  # of the last frames
    lasting: float  # the recent peak of what outlasted them
    level: float  # `rms` over `reference`
    envelopes: Floats  # of the last frames
    rise: float  # the newest over the least of them
    swing: float  # and the greatest
    residual: Residual
    plan: Fft
    windows: Floats2
    work: Floats2
    spectra: Floats3  # (frames kept * windows, 2, BINS): complex and unscaled
    magnitudes: Floats2  # (CHANNELS, BINS); a sinusoid's peak is its amplitude over the reference


def window(which: int) -> Array:
    """A window of SIZE samples that ends at the newest one."""
    rise, fall = WINDOWS[which]
    up = np.sin(np.pi / 2 * (np.arange(rise) + 0.5) / rise) ** 2
    down = np.cos(np.pi / 2 * (np.arange(fall) + 0.5) / fall) ** 2
    return np.concatenate([np.zeros(SIZE - rise - fall), up, down]) * 4 / (rise + fall)


def build_analyser(sample_rate: int) -> Analyser:
    reach = _REACH_S * sample_rate
    taps = padded(int(2 * reach) + 2)
    # How long ago each tap's sample came, less the delay, for each position between samples.
    lag = np.arange(taps)[::-1] + np.arange(_PHASES + 1)[:, None] / _PHASES - reach
    taper = np.i0(4 * np.sqrt(np.clip(1 - (lag / reach) ** 2, 0, 1))) * (np.abs(lag) < reach)
    resampler = np.sinc(lag * 0.92 * RATE / sample_rate) * taper
    ring = 1 << (taps + int(HOP_S * sample_rate) + 2).bit_length()
    return Analyser(
        host_rate=sample_rate,
        resampler=resampler / resampler.sum(axis=1, keepdims=True),
        host_samples=np.zeros(2 * ring),
        samples=np.zeros(SIZE),
        reference=_QUIETEST,
        levels=np.zeros(_LASTING_FRAMES),
        envelopes=np.full(STEADY_FRAMES, _QUIETEST),
        residual=build_residual(SIZE),
        plan=build_fft(SIZE),
        windows=[window(which) for which in range(len(WINDOWS))],
        work=complex_buffer(SIZE),
        spectra=np.zeros((_KEPT_FRAMES * 4, 2, BINS)),
        magnitudes=np.zeros((CHANNELS, BINS + LANES)),
    )


@kernel
def samples_until_frame(analyser: Analyser) -> int:
    """How many more host samples the next frame needs."""
    return -(-(analyser.frame + 1) * HOP * analyser.host_rate // RATE) - analyser.received


@kernel
def receive(analyser: Analyser, samples: Floats, count: int) -> None:
    ring = analyser.host_samples
    half = len(ring) // 2
    for i in range(count):
        at = (analyser.received + i) & (half - 1)
        ring[at] = ring[at + half] = samples[i]
    analyser.received += count


@kernel
def _resample_hop(analyser: Analyser) -> None:
    samples, ring, resampler = analyser.samples, analyser.host_samples, analyser.resampler
    for i in range(0, SIZE - HOP, LANES):
        store(samples, i, load(samples, i + HOP))
    taps, offset = resampler.shape[1], analyser.offset
    for i in range(HOP):
        time = (analyser.frame * HOP + i + 1) * analyser.host_rate
        first = (time // RATE - taps) & (len(ring) // 2 - 1)
        phase = (time % RATE * _PHASES + RATE // 2) // RATE
        value = splat(0)
        for tap in range(0, taps, LANES):
            value += load(ring, first + tap) * load(resampler, phase * taps + tap)
        sample = total(value) - offset
        offset += (1 - _DC_POLE) * sample
        samples[SIZE - HOP + i] = sample if abs(sample) > _QUIETEST else 0.0
    analyser.offset = offset if abs(offset) > _QUIETEST else 0.0


@kernel
def kept_spectrum(analyser: Analyser, which: int, frames_ago: int) -> int:
    """The index in `spectra` of one window's spectrum."""
    return (analyser.frame - frames_ago) % _KEPT_FRAMES * 4 + which


@kernel
def _transform_pair(analyser: Analyser, first: int, second_samples: Floats) -> None:
    """Two windows in one FFT."""
    work, samples = analyser.work, analyser.samples
    real, imaginary = work[0], work[1]
    for i in range(0, SIZE, LANES):
        store(real, i, load(samples, i) * load(analyser.windows, first * SIZE + i))
        store(
            imaginary, i, load(second_samples, i) * load(analyser.windows, (first + 1) * SIZE + i)
        )
    fft(analyser.plan, work)
    real[SIZE], imaginary[SIZE] = real[0], imaginary[0]
    one = analyser.spectra[kept_spectrum(analyser, first, 0)]
    other = analyser.spectra[kept_spectrum(analyser, first + 1, 0)]
    half = splat(0.5)
    for i in range(0, BINS, LANES):
        ar, ai, mirror = load(real, i), load(imaginary, i), SIZE - i - LANES + 1
        br, bi = reverse(load(real, mirror)), reverse(load(imaginary, mirror))
        store(one, i, (ar + br) * half)
        store(one, BINS + i, (ai - bi) * half)
        store(other, i, (ai + bi) * half)
        store(other, BINS + i, (br - ar) * half)


@kernel
def _find_magnitudes(analyser: Analyser) -> None:
    spectra, magnitudes = analyser.spectra, analyser.magnitudes
    gain, tiny = splat(1 / analyser.reference), splat(1e-9)
    for which in range(NOVELTY):
        spectrum = spectra[kept_spectrum(analyser, which, 0)]
        for i in range(0, BINS, LANES):
            re, im = load(spectrum, i) * gain + tiny, load(spectrum, BINS + i) * gain + tiny
            store(magnitudes[which], i, root(re * re + im * im))
    # Novelty is what steady sinusoids do not predict. It shows a note that is struck again.
    now = spectra[kept_spectrum(analyser, MID, 0)]
    before = spectra[kept_spectrum(analyser, MID, 2)]
    earlier = spectra[kept_spectrum(analyser, MID, 4)]
    for i in range(0, BINS, LANES):
        ar, ai = load(before, i) * gain + tiny, load(before, BINS + i) * gain + tiny
        br, bi = load(earlier, i) * gain + tiny, load(earlier, BINS + i) * gain + tiny
        inverse = splat(1) / (root(ar * ar + ai * ai) * root(br * br + bi * bi) + tiny * tiny)
        turn_r, turn_i = (ar * br + ai * bi) * inverse, (ai * br - ar * bi) * inverse
        re = load(now, i) * gain - (ar * turn_r - ai * turn_i)
        im = load(now, BINS + i) * gain - (ar * turn_i + ai * turn_r)
        store(magnitudes[NOVELTY], i, root(re * re + im * im + tiny * tiny))


@kernel
def _follow_envelope(analyser: Analyser) -> None:
    """Playing rises and falls, and the floor beneath it does neither."""
    envelopes, now = analyser.envelopes, _QUIETEST
    for back in range(_CYCLE_FRAMES):
        now = max(now, analyser.levels[(analyser.frame - back) % _LASTING_FRAMES])
    least = most = now
    envelopes[analyser.frame % STEADY_FRAMES] = now
    for i in range(STEADY_FRAMES):
        least, most = min(least, envelopes[i]), max(most, envelopes[i])
    analyser.rise, analyser.swing = now / least, most / least


@kernel
def is_played(analyser: Analyser) -> bool:
    """Whether the level moves. Hum moves it only as a stream opens, which is left out."""
    least, most = np.inf, 0.0
    for frame in range(max(analyser.frame - STEADY_FRAMES, _CYCLE_FRAMES), analyser.frame):
        envelope = analyser.envelopes[(frame + 1) % STEADY_FRAMES]
        least, most = min(least, envelope), max(most, envelope)
    return most > STEADY * least


@kernel
def analyse(analyser: Analyser) -> None:
    """Finish a frame. Call it when `samples_until_frame` is 0."""
    _resample_hop(analyser)
    analyser.frame += 1
    power = splat(0)
    for i in range(SIZE - 2 * HOP, SIZE, LANES):
        power += load(analyser.samples, i) * load(analyser.samples, i)
    level = np.sqrt(total(power) / (2 * HOP))
    falling = analyser.reference * _RELEASE
    at = analyser.frame % len(analyser.levels)
    lasting, analyser.levels[at] = min(level, analyser.levels[at]), level
    analyser.lasting = max(lasting, analyser.lasting * _RELEASE, _QUIETEST)
    over = falling / max(analyser.lasting, level)
    analyser.stunned = over > (1 if analyser.stunned else _FAULT)
    if falling > _DEPTH * level > 0 or over > _BANG or analyser.stunned:
        falling *= _QUICK_RELEASE
    analyser.reference = max(level, falling, _QUIETEST)
    analyser.rms, analyser.level = level, level / analyser.reference
    _follow_envelope(analyser)
    find_residual(analyser.residual, analyser.plan, analyser.samples, analyser.magnitudes[LONG])
    _transform_pair(analyser, LONG, analyser.samples)
    _transform_pair(analyser, SHORT, analyser.residual.signal[0])
    _find_magnitudes(analyser)
