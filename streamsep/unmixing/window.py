"""The N least flat mixtures of a sliding window of spectra, and the directions that they imply.

The logarithm of a spectrum's flatness is mean(log U) - log(mean U). Summed over N outputs, with
the determinant of the unmixing matrix W as the scale in place of each output's own mean, it is

    sum_i mean(log U_i) - 2 log |det W|

which no two outputs can lower by finding the same source. With U averaged over patches of a few
bins this is the criterion of Pham's joint diagonalisation of positive definite matrices (2001),
whose update of one pair of rows always descends and converges quadratically.

The window knows nothing of which source is which: the row of a silent source goes where it likes.
"""

import math

import numpy as np

from streamsep.dsp.fft import Fft, build_fft, complex_buffer, fft
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, larger, load, smaller, splat, store, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Doubles2, Floats, Floats2, Floats3, Ints
from streamsep.unmixing.matrix import dot, invert_rows
from streamsep.unmixing.tuning import Tuning

_FIRST_BIN = 2
_BANDS = 14
_FAINTEST_BAND = 1e-5
_SILENCE = 1e-24  # mean power of a patch
_LEAST_EVIDENCE = 1e-3  # summed weight of patches, under which the window holds only noise
_MARGIN = 1.0001  # two outputs of one spectral shape leave the step undetermined; keeps it finite
_LEAST_ROOT = 0.01  # under the step's square root, which a large step would make negative
_RIDGE = 1e-12  # keeps W invertible when two rows coincide
_LEAST_ACROSS = 1e-3  # of one column off another, squared: parallel ones must not look certain
_LEAST_CONTRAST = 1e-3  # a power ratio; keeps the variance of a silent output finite


class Sightings(State):
    """What one window saw, a row for each output, in no particular order."""

    direction: Doubles2  # the source's gain in each channel, as a unit vector of either sign
    variance: Doubles  # of that direction, in square radians
    age_s: Doubles  # how long before the window's end the evidence lies
    power: Doubles  # 0 where the output holds no source
    timbre: Doubles2  # the log of each band's share of that power


class Window(State):
    hop: int
    hop_s: float
    lag_s: float  # from the centre of the taper to its end
    high_pass: float
    patch_bins: int
    patch_floor: float
    frame_floor: float
    presence: float
    audible: float
    noise_limit: float
    noise_margin: float
    noise_smoothing: float  # these three are per hop
    noise_rise: float
    peak_decay: float
    loudest: float
    newest: int
    evidence: float  # the sum of the weights
    plan: Fft
    taper: Floats
    signal: Floats2
    spectra: Floats2  # (channel, part * patch): a patch's parts are its bins, real and imaginary
    outputs: Floats3  # (frame, output, part * patch), each frame scaled to a mean power of 1
    floors: Floats2  # (frame, patch)
    weights: Floats2  # (frame, patch)
    recent: Floats  # each patch's smoothed power
    noise: Floats
    powers: Doubles  # what each frame was divided by; 0 for silence
    rows: Doubles2  # W, with rows of unit length
    contrast: Doubles2  # [i, j]: the mean over patches of output j's power over output i's
    age: Doubles2  # [i, j]: where in the window that mean comes from, in hops
    gram: Doubles2
    edges: Ints  # of the bands of a timbre, in patches
    profile: Floats
    sightings: Sightings


def build_window(channels: int, sample_rate: float, tuning: Tuning) -> Window:
    size = max(512, 2 ** round(math.log2(tuning.frame_s * sample_rate)))
    hop, frames = size // tuning.hops_per_frame, tuning.window_hops
    hop_s = hop / sample_rate
    patches = min(tuning.bins, size // 2 - _FIRST_BIN) // tuning.patch_bins // LANES * LANES
    width, square, each = 2 * tuning.patch_bins * patches, np.eye(channels), np.zeros(channels)
    phase = np.interp((np.arange(size) + 0.5) / size, [0, 1 - tuning.fall, 1], [0, 0.5, 1])
    taper = np.sin(np.pi * phase) ** 2
    edges = np.unique(np.geomspace(2, patches + 2, _BANDS + 1).round()) - 2
    return Window(
        **tuning.values_for(Window),
        hop=hop,
        hop_s=hop_s,
        lag_s=np.average(np.arange(size)[::-1], weights=taper**2) / sample_rate,
        high_pass=1 - math.exp(-2 * math.pi * tuning.lowest_hz / sample_rate),
        noise_smoothing=1 - math.exp(-hop_s / tuning.noise_s),
        noise_rise=10 ** (tuning.noise_rise_db * hop_s / 10),
        peak_decay=math.exp(-hop_s / tuning.peak_s),
        recent=np.zeros(patches),
        noise=np.full(patches, 1e30),
        plan=build_fft(size),
        taper=taper / size,
        signal=complex_buffer(size),
        spectra=np.zeros((channels, width)),
        outputs=np.zeros((frames, channels, width)),
        floors=np.zeros((frames, patches)),
        weights=np.zeros((frames, patches)),
        powers=np.zeros(frames),
        rows=square,
        contrast=square,
        age=square,
        gram=square,
        edges=edges,
        profile=np.zeros(patches),
        sightings=Sightings(
            direction=square,
            variance=each,
            age_s=each,
            power=each,
            timbre=np.zeros((channels, len(edges) - 1)),
        ),
    )


@kernel
def transform_channel(window: Window, channel: int, ring: Floats, end: int) -> None:
    """Take the spectrum of the frame before `end`. The ring's length is a power of two."""
    signal, size, patches = window.signal, window.plan.size, window.floors.shape[1]
    low = float(ring[(end - size) & (len(ring) - 1)])
    for index in range(size):
        high = ring[(end - size + index) & (len(ring) - 1)] - low
        low += window.high_pass * high
        signal[0, index], signal[1, index] = high * window.taper[index], 0.0
    fft(window.plan, signal)
    for part in range(2 * window.patch_bins):
        for patch in range(patches):
            index = _FIRST_BIN + patch * window.patch_bins + part // 2
            window.spectra[channel, part * patches + patch] = signal[part % 2, index]


@kernel
def _weigh_patches(window: Window, power: float) -> None:
    """Turn the newest frame's patch powers into floors, and weights that leave out hiss and hum.

    Noise is the least that a patch has held lately, provided that it is faint.
    """
    floors, weights = window.floors[window.newest], window.weights[window.newest]
    smoothing = splat(window.noise_smoothing if window.loudest > 0.0 else 1.0)
    window.loudest = max(power, window.loudest * window.peak_decay)
    most, scale = splat(window.noise_limit * window.loudest), splat(1.0 / power)
    for patch in range(0, len(floors), LANES):
        own, recent = load(floors, patch), load(window.recent, patch)
        recent = larger(recent + smoothing * (own - recent), splat(_SILENCE))
        noise = smaller(recent, load(window.noise, patch) * splat(window.noise_rise))
        store(window.recent, patch, recent)
        store(window.noise, patch, noise)
        above = larger(own - smaller(noise * splat(window.noise_margin), most), splat(0.0)) * scale
        store(weights, patch, above / (own * scale + splat(window.audible)))
        store(floors, patch, own * scale * splat(window.patch_floor) + splat(window.frame_floor))


@kernel
def admit_frame(window: Window) -> None:
    """Put the channels' new spectra, unmixed, in the place of the oldest frame."""
    window.newest = (window.newest + 1) % len(window.powers)
    spectra, floors = window.spectra, window.floors[window.newest]
    (channels, width), patches = spectra.shape, len(floors)
    power = 0.0
    for patch in range(0, patches, LANES):
        sums = splat(0.0)
        for index in range(patch, channels * width, patches):
            sums = sums + load(spectra, index) * load(spectra, index)
        store(floors, patch, sums)
        power += total(sums) / patches
    window.powers[window.newest] = power if power > _SILENCE else 0.0
    if power <= _SILENCE:
        return
    _weigh_patches(window, power)
    scale = 1.0 / math.sqrt(power)
    for output in range(channels):
        for index in range(0, width, LANES):
            sums = splat(0.0)
            for channel in range(channels):
                gain = splat(window.rows[output, channel] * scale)
                sums = sums + gain * load(spectra, channel * width + index)
            store(window.outputs[window.newest, output], index, sums)


@kernel
def _combine_pair(window: Window, i: int, j: int, from_j: float, from_i: float) -> None:
    """Subtract a share of each of two rows from the other, and of their outputs likewise."""
    rows = window.rows
    overlap = dot(rows[i], rows[j])
    ii = 1.0 / math.sqrt(dot(rows[i], rows[i]) + from_j * (from_j - 2.0 * overlap))
    jj = 1.0 / math.sqrt(dot(rows[j], rows[j]) + from_i * (from_i - 2.0 * overlap))
    ij, ji = -from_j * ii, -from_i * jj
    for channel in range(len(rows)):
        a, b = rows[i, channel], rows[j, channel]
        rows[i, channel], rows[j, channel] = ii * a + ij * b, ji * a + jj * b
    for frame in range(len(window.powers)):
        if window.powers[frame] > 0.0:
            first, second = window.outputs[frame, i], window.outputs[frame, j]
            for index in range(0, len(first), LANES):
                x, y = load(first, index), load(second, index)
                store(first, index, splat(ii) * x + splat(ij) * y)
                store(second, index, splat(ji) * x + splat(jj) * y)


@kernel
def improve_pair(window: Window, i: int, j: int) -> None:
    """Pham's step for outputs i and j."""
    frames, patches = window.floors.shape
    overlap = splat(dot(window.rows[i], window.rows[j]))
    count = slope_i = slope_j = j_over_i = i_over_j = age_j = age_i = 0.0
    for frame in range(frames):
        if window.powers[frame] == 0.0:
            continue
        first, second = window.outputs[frame, i], window.outputs[frame, j]
        cross_i = cross_j = ratio_j = ratio_i = weights = splat(0.0)
        for patch in range(0, patches, LANES):
            power_i = power_j = load(window.floors, frame * patches + patch)
            cross = power_i * overlap
            for index in range(patch, len(first), patches):
                x, y = load(first, index), load(second, index)
                power_i, power_j, cross = power_i + x * x, power_j + y * y, cross + x * y
            weight = load(window.weights, frame * patches + patch)
            per_i, per_j, weights = weight / power_i, weight / power_j, weights + weight
            cross_i, cross_j = cross_i + cross * per_i, cross_j + cross * per_j
            ratio_j, ratio_i = ratio_j + power_j * per_i, ratio_i + power_i * per_j
        age = (window.newest - frame) % frames
        count += total(weights)
        slope_i, slope_j = slope_i + total(cross_i), slope_j + total(cross_j)
        j_over_i, i_over_j = j_over_i + total(ratio_j), i_over_j + total(ratio_i)
        age_j, age_i = age_j + age * total(ratio_j), age_i + age * total(ratio_i)
    window.evidence = count
    if count < _LEAST_EVIDENCE:
        window.contrast[i, j] = window.contrast[j, i] = 0.0
        return
    window.contrast[i, j], window.contrast[j, i] = j_over_i / count, i_over_j / count
    window.age[i, j], window.age[j, i] = age_j / j_over_i, age_i / i_over_j
    determinant = _MARGIN * j_over_i * i_over_j - count * count
    from_j = (i_over_j * slope_i - count * slope_j) / determinant
    from_i = (j_over_i * slope_j - count * slope_i) / determinant
    scale = 2.0 / (1.0 + math.sqrt(max(1.0 - 4.0 * from_j * from_i, _LEAST_ROOT)))
    _combine_pair(window, i, j, scale * from_j, scale * from_i)


@kernel
def _describe_output(window: Window, output: int) -> float:
    """Fill in the output's timbre and return its power."""
    (frames, patches), edges, power = window.floors.shape, window.edges, _SILENCE
    for patch in range(0, patches, LANES):
        sums = splat(0.0)
        for frame in range(frames):
            spectrum, scale = window.outputs[frame, output], splat(window.powers[frame])
            for index in range(patch, len(spectrum), patches):
                sums = sums + scale * load(spectrum, index) * load(spectrum, index)
        store(window.profile, patch, sums)
        power += total(sums)
    for band in range(len(edges) - 1):
        share = _FAINTEST_BAND
        for patch in range(edges[band], edges[band + 1]):
            share += window.profile[patch] / power
        window.sightings.timbre[output, band] = math.log(share)
    return power


@kernel
def sight_sources(window: Window) -> None:
    """Fill `window.sightings`.

    A source's direction is known as well as the other outputs' nulls are: the information about
    its leak into output i is its summed power over output i's.
    """
    seen, size = window.sightings, len(window.rows)
    columns = seen.direction
    invert_rows(window.rows, _RIDGE, window.gram, columns)
    for j in range(size):
        length = dot(columns[j], columns[j])
        variance, age, present = 0.0, 0.0, True
        for i in range(size):
            if i != j:
                across = dot(columns[i], columns[i]) - dot(columns[i], columns[j]) ** 2 / length
                share = (
                    max(across, _LEAST_ACROSS)
                    / length
                    / max(window.contrast[i, j], _LEAST_CONTRAST)
                )
                variance, age = variance + share, age + share * window.age[i, j]
                present &= window.contrast[i, j] > window.presence
        seen.variance[j] = variance / max(window.evidence, 1.0)
        seen.age_s[j] = age / variance * window.hop_s + window.lag_s
        seen.power[j] = _describe_output(window, j) * length if present else 0.0
    for j in range(size):
        scale = 1.0 / math.sqrt(dot(columns[j], columns[j]))
        for channel in range(size):
            columns[j, channel] *= scale
