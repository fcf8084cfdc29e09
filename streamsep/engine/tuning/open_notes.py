"""Which notes ring in a long window, each to about a cent, with no thought of strings or frets.

A note is a series of spectral peaks that fits a stiff string. Notes are found from the lowest up,
and each claims its peaks. So a string's overtones are never read as other strings, although the low
E has one at the B and another at the high E. A note that lies on an overtone of a lower one is
found by its higher partials, which stiffness has moved apart from the lower note's.
"""

import numpy as np

from streamsep.dsp.fft import Fft, build_fft, complex_buffer, fft
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Floats, Floats2, Ints

SIZE = 8192
WINDOW_S = 0.6  # parts peaks that are 4 Hz apart
TOP_HZ = 3200.0
MOST_NOTES = 12
_MOST_PEAKS, _MOST_PARTIALS = 512, 64
_BOTTOM_HZ = 22.0
_SURROUNDINGS_HZ, _PROMINENCE = 40.0, 3.0  # a peak is this many times the usual level around it
_FAINTEST_PEAK = 0.002  # of the highest; the window's side lobes are below this
_FAINTEST_FIRST = 0.02  # a first partial, of the highest peak

# What is known of a string before its partials are seen, and how well a peak is measured.
_FIRST_SPREAD = 0.003  # a guitar's body pulls the first partial this far from the series
_STIFFNESS, _STIFFNESS_SPREAD = 6e-5, 1e-4
_PEAK_SPREAD_HZ, _PEAK_SPREAD = 0.4, 0.0003
_GATE = 3.0  # spreads from where a partial is expected

_JUDGED = 10  # a note is judged by so many of its first partials
_OWN_PARTIALS = 4  # of them that no lower note has claimed...
_FAINTEST_NOTE = 0.003  # ...and their share of all the power; sympathetic ringing is fainter
_PLAIN_NOTE = 0.2  # with this share of the power, a note needs no overtones
_LONE_NOTE = 0.6  # and with this share, the first two will do; a turning peg smears the rest
_FAINTEST_BETWEEN = 0.02  # the partials that its octave or twelfth lacks, of the power of all
_FAINTEST_HIDDEN = 0.2  # a hidden note's own peaks, of the power of the others among them


class Series(State):
    """The last one that was followed."""

    peaks: Ints  # for each partial from the first, or -1
    first_hz: float
    judged: int  # partials
    present: int  # of those
    own: int  # of those, that were not claimed
    own_power: float
    own_from_hz: float
    own_to_hz: float


class OpenNotes(State):
    sample_rate: float
    plan: Fft
    window: Floats
    work: Floats2
    levels: Doubles  # the logarithm of each bin's amplitude
    peak_hz: Doubles  # rising
    peak_power: Doubles
    claimed: Ints
    peaks: int
    power: float  # of all the peaks; a full-scale sine has 1
    series: Series
    note_hz: Doubles
    note_power: Doubles
    notes: int


def build_open_notes(sample_rate: float) -> OpenNotes:
    window = np.blackman(round(WINDOW_S * sample_rate))
    return OpenNotes(
        sample_rate=sample_rate,
        plan=build_fft(SIZE),
        window=2 * window / window.sum(),
        work=complex_buffer(SIZE),
        levels=np.zeros(SIZE // 2),
        peak_hz=np.zeros(_MOST_PEAKS),
        peak_power=np.zeros(_MOST_PEAKS),
        claimed=np.zeros(_MOST_PEAKS),
        series=Series(peaks=np.zeros(_MOST_PARTIALS)),
        note_hz=np.zeros(MOST_NOTES),
        note_power=np.zeros(MOST_NOTES),
    )


@kernel
def _find_peaks(heard: OpenNotes, ring: Floats, end: int) -> None:
    work, levels, length = heard.work, heard.levels, len(heard.window)
    for i in range(SIZE):
        work[0, i] = ring[(end - length + i) % len(ring)] * heard.window[i] if i < length else 0.0
        work[1, i] = 0
    fft(heard.plan, work)
    bin_hz, highest = heard.sample_rate / SIZE, -np.inf
    bottom, top = int(_BOTTOM_HZ / bin_hz), min(int(TOP_HZ / bin_hz), len(levels) - 1)
    for i in range(top + 1):
        levels[i] = 0.5 * np.log(work[0, i] ** 2 + work[1, i] ** 2 + 1e-24)
        highest = max(highest, levels[i]) if i >= bottom else highest
    heard.peaks, heard.power, reach = 0, 0.0, int(_SURROUNDINGS_HZ / bin_hz)
    for i in range(bottom, top):
        below, level, above = levels[i - 1], levels[i], levels[i + 1]
        if level <= below or level < above or level < highest + np.log(_FAINTEST_PEAK):
            continue
        first, last, usual = max(i - reach, 0), min(i + reach, top), 0.0
        for other in range(first, last):
            usual += levels[other] / (last - first)
        if level > usual + np.log(_PROMINENCE) and heard.peaks < _MOST_PEAKS:
            offset = 0.5 * (below - above) / (below - 2 * level + above)
            heard.peak_hz[heard.peaks] = (i + offset) * bin_hz
            heard.peak_power[heard.peaks], heard.claimed[heard.peaks] = np.exp(2 * level), 0
            heard.power += heard.peak_power[heard.peaks]
            heard.peaks += 1


@kernel
def _peak_near(heard: OpenNotes, hz: float, reach_hz: float) -> int:
    """One that is not claimed comes before one that is. Among equals, the stronger and nearer."""
    best, best_score = -1, 0.0
    for peak in range(heard.peaks):
        distance = abs(heard.peak_hz[peak] - hz) / reach_hz
        if distance < 1:
            score = heard.peak_power[peak] * np.exp(-0.5 * (_GATE * distance) ** 2)
            score *= 1e-9 if heard.claimed[peak] else 1.0
            if score > best_score:
                best, best_score = peak, score
    return best


@kernel
def _follow(heard: OpenNotes, seed_hz: float) -> None:
    """Follow partials upwards, fitting (f_k / k seed)^2 = a + b k^2 by a Kalman filter."""
    series, a, b = heard.series, 1.0, _STIFFNESS
    aa, ab, bb = (2 * _FIRST_SPREAD) ** 2, 0.0, _STIFFNESS_SPREAD**2
    series.judged, series.present, series.own, series.own_power = 0, 0, 0, 0.0
    for index in range(_MOST_PARTIALS):
        k = index + 1.0
        expected = a + max(b, 0.0) * k**2
        hz = k * seed_hz * np.sqrt(expected)
        series.peaks[index] = -1
        if hz > TOP_HZ:
            continue
        with_a, with_b = aa + ab * k**2, ab + bb * k**2
        variance = with_a + with_b * k**2 + (2 * (_PEAK_SPREAD_HZ / hz + _PEAK_SPREAD)) ** 2
        reach_hz = min(_GATE * hz * np.sqrt(variance) / 2, seed_hz / 8)
        peak = series.peaks[index] = _peak_near(heard, hz, reach_hz)
        own = peak >= 0 and not heard.claimed[peak]
        if own:
            miss = ((heard.peak_hz[peak] / (k * seed_hz)) ** 2 - a - b * k**2) / variance
            a, b = a + with_a * miss, b + with_b * miss
            aa, ab = aa - with_a**2 / variance, ab - with_a * with_b / variance
            bb -= with_b**2 / variance
        if index < _JUDGED:
            series.judged += 1
            series.present += peak >= 0
            series.first_hz = seed_hz * np.sqrt(a + b)
            if own:
                series.own_from_hz = series.own_from_hz if series.own else hz
                series.own_to_hz = hz
                series.own += 1
                series.own_power += heard.peak_power[peak]


@kernel
def _is_mostly_every(heard: OpenNotes, step: int) -> bool:
    """Whether every second or third partial has nearly all of the series' power."""
    whole, between = 0.0, 0.0
    for index in range(_JUDGED):
        peak = heard.series.peaks[index]
        if peak >= 0:
            whole += heard.peak_power[peak]
            between += heard.peak_power[peak] if (index + 1) % step else 0.0
    return between < _FAINTEST_BETWEEN * whole


@kernel
def _keep(heard: OpenNotes) -> None:
    """A series that only murmurs an octave or a twelfth under a note is no note itself.

    It leaves that note's peaks alone, and claims the others so that they start nothing.
    """
    series = heard.series
    above = 2 if _is_mostly_every(heard, 2) else 3 if _is_mostly_every(heard, 3) else 0
    for index in range(_MOST_PARTIALS):
        if series.peaks[index] >= 0 and (above == 0 or (index + 1) % above):
            heard.claimed[series.peaks[index]] = 1
    if above == 0 and heard.notes < MOST_NOTES:
        heard.note_hz[heard.notes] = series.first_hz
        heard.note_power[heard.notes] = series.own_power
        heard.notes += 1


@kernel
def _has_own(heard: OpenNotes, partial: int) -> bool:
    peak = heard.series.peaks[partial - 1]
    return peak >= 0 and not heard.claimed[peak]


@kernel
def _is_a_note(heard: OpenNotes, first_power: float) -> bool:
    """Of a series whose first partial is a peak that no note has claimed."""
    series = heard.series
    if series.own_power < _FAINTEST_NOTE * heard.power:
        return False
    if first_power >= _PLAIN_NOTE * heard.power:
        return True
    if series.own_power >= _LONE_NOTE * heard.power and _has_own(heard, 2):
        return True
    low = 0  # a stray peak an octave or a twelfth below a note has few of these
    for partial in range(2, 6):
        low += series.peaks[partial - 1] >= 0
    return low >= 3 and series.own >= _OWN_PARTIALS - 1


@kernel
def _lacks_only_its_first(heard: OpenNotes) -> bool:
    """As a low string does through a small microphone."""
    own = 0
    for partial in range(2, 8):
        own += _has_own(heard, partial)
    odd = _has_own(heard, 3) and _has_own(heard, 5)
    return odd and own >= 5 and heard.series.own_power >= _PLAIN_NOTE * heard.power


@kernel
def _hidden_score(heard: OpenNotes) -> float:
    """Of a series that begins on a lower note's overtone. 0 if it is no note."""
    series, around = heard.series, 0.0
    if series.own < _OWN_PARTIALS or series.present < series.judged - 2:
        return 0.0
    for peak in range(heard.peaks):
        if 0.98 * series.own_from_hz < heard.peak_hz[peak] < 1.02 * series.own_to_hz:
            around += heard.peak_power[peak]
    return series.own / series.judged if series.own_power > _FAINTEST_HIDDEN * around else 0.0


@kernel
def _best_hidden(heard: OpenNotes, low_hz: float, high_hz: float) -> float:
    """The claimed peak that most surely begins a note too, or 0."""
    best_hz, best = 0.0, 0.0
    for peak in range(heard.peaks):
        hz = heard.peak_hz[peak]
        if heard.claimed[peak] and low_hz <= hz <= high_hz:
            _follow(heard, hz)
            score = _hidden_score(heard)
            if score > best:
                best_hz, best = hz, score
    return best_hz


@kernel
def find_notes(heard: OpenNotes, ring: Floats, end: int, low_hz: float, high_hz: float) -> None:
    """Fill `note_hz` and `note_power` from the window that ends at this count of samples."""
    _find_peaks(heard, ring, end)
    heard.notes, highest = 0, 0.0
    for peak in range(heard.peaks):
        highest = max(highest, heard.peak_power[peak])
    for peak in range(heard.peaks):
        hz, power = heard.peak_hz[peak], heard.peak_power[peak]
        if heard.claimed[peak] or hz < low_hz or power < _FAINTEST_FIRST**2 * highest:
            continue
        if hz / 2 >= low_hz and not heard.notes:
            _follow(heard, hz / 2)
            if _lacks_only_its_first(heard):
                _keep(heard)
        if hz <= high_hz and not heard.claimed[peak]:
            _follow(heard, hz)
            if _is_a_note(heard, power):
                _keep(heard)
    for _ in range(heard.notes, MOST_NOTES):
        hidden_hz = _best_hidden(heard, low_hz, high_hz)
        if hidden_hz == 0:
            break
        _follow(heard, hidden_hz)
        _keep(heard)
