"""Fit each voice's series of partials to the spectral peaks: its exact pitch, and its stiffness.

One pitch has a different stiffness on each string, often by a factor of two or more. That is the
best evidence of the string that a mono signal holds.
"""

import numpy as np

from streamsep.engine.hearing.analysis import MID
from streamsep.engine.hearing.front_end import FrontEnd
from streamsep.engine.hearing.peaks import MOST_PEAKS, Peaks, build_peaks, find_peaks
from streamsep.engine.tracking.note_table import PARTIALS
from streamsep.engine.tracking.voices import (
    SLOTS,
    SOUNDING,
    STIFFNESS_GRID,
    STIFFNESSES,
    Voices,
    crowding,
    is_struck_again,
)
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, larger, largest, load, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Ints, Ints2

CELL_CENTS = 2.0
_CELLS = 6016  # from MIDI note 0 up to 8.5 kHz
_SEARCH = 2 * LANES  # cells around the last pitch
_FITTED = 24  # partials
_YOUNG_FRAMES = 5  # a note this young, or one that glides, is sought in the shorter window
JUDGED_FRAMES = 40  # a note's sound is gathered for this long
_TAKEN, _SHARED = 0.3, 0.5  # what a peak counts for if another voice explains it instead, or too
_BLUR_HZ, _YOUNG_BLUR_HZ = 2.5, 5.0  # how far a peak may be off, in the long and the middle window
_STRAY = 0.0022  # and by what share of its frequency a real string's partial leaves the series
_WIDEST_CENTS = 60.0  # the two together, at most
_OWNS_AFTER_FRAMES = 2  # a younger note's partials are not yet where its peaks are
_RISING_FRAMES = 8  # a note's evidence reaches full weight as it fills the window
_GLIDE_WEIGHT = 0.2  # of a frame in which the pitch moves, which smears the upper partials
_NEAR_TOP = 0.3  # partials' worth of score within which pitches are averaged
# In a chord there are peaks at any pitch, and a quiet note would wander off among the others'.
# So there a pitch costs this many partials for each cent beyond the first few from the usual one.
_HOLD, _FREE_CENTS = 0.1, 10.0
_SURE_PARTIALS = 4.0  # this many on their peaks are believed in full
_JITTER_CENTS, _STEADY_RATE, _MOVING_RATE = 3.0, 0.4, 0.8  # a smaller move is followed more slowly


class PartialFitter(State):
    ratios: Floats2  # (STIFFNESSES, PARTIALS): each partial over the first
    cells: Ints2  # the same in cells
    young_peaks: Peaks
    owners: Ints  # of each peak, a bit a slot
    density: Floats  # the peaks, painted on a pitch axis
    steadiness: Floats  # the cost of moving the pitch
    scores: Floats
    leeway_cents: float  # from the semitone that is heard
    hold: float


def build_partial_fitter(*, bends: bool) -> PartialFitter:
    number, stiffness = np.arange(1, PARTIALS + 1), STIFFNESS_GRID[:, None]
    ratios = number * np.sqrt((1 + stiffness * number**2) / (1 + stiffness))
    return PartialFitter(
        ratios=ratios,
        cells=np.rint(1200 * np.log2(ratios) / CELL_CENTS),
        young_peaks=build_peaks(),
        owners=np.zeros(MOST_PEAKS),
        density=np.zeros(_CELLS + 4 * _SEARCH),
        steadiness=-0.8 * ((np.arange(_SEARCH) - LANES) / LANES) ** 2,
        scores=np.zeros(_SEARCH),
        # A part's soft start lies in the tail of its last note, which must not draw it away.
        leeway_cents=110 if bends else 35,
        hold=_HOLD * bends,
    )


@kernel
def place_partials(fitter: PartialFitter, voices: Voices, slot: int) -> None:
    first_hz = np.float32(440 * 2 ** ((voices.midi[slot] - 69 + voices.cents[slot] / 100) / 12))
    for k in range(PARTIALS):
        voices.partials_hz[slot, k] = first_hz * fitter.ratios[voices.stiffness[slot], k]


@kernel
def _reach_hz(hz: float, blur_hz: float) -> float:
    """How far a partial may lie from its peak."""
    return blur_hz + _STRAY * hz


@kernel
def _paint(density: Floats, peaks: Peaks, peak: int, blur_hz: float, weight: float) -> None:
    centre = peaks.cents[peak] / CELL_CENTS
    reach = (
        min(1731 * _reach_hz(peaks.hz[peak], blur_hz) / peaks.hz[peak], _WIDEST_CENTS) / CELL_CENTS
    )
    height, sharp = weight * peaks.clarity[peak], 1 / reach
    for cell in range(int(centre - reach) + 1, int(centre + reach) + 1):
        density[np.uint64(cell)] += height * (1 - ((cell - centre) * sharp) ** 2)


@kernel
def _find_owners(fitter: PartialFitter, voices: Voices, peaks: Peaks, blur_hz: float) -> None:
    for peak in range(peaks.count):
        fitter.owners[peak] = 0
    for slot in range(SLOTS):
        if (
            voices.stage[slot] != SOUNDING
            or voices.age[slot] < _OWNS_AFTER_FRAMES
            or is_struck_again(voices, slot)
        ):
            continue
        series, k = voices.partials_hz[slot], 0
        for peak in range(peaks.count):
            hz = peaks.hz[peak]
            while k < PARTIALS - 1 and series[k] + series[k + 1] < 2 * hz:
                k += 1
            if abs(series[k] - hz) < _reach_hz(hz, blur_hz):
                fitter.owners[peak] |= 1 << slot


@kernel
def _favour(fitter: PartialFitter, peaks: Peaks, slot: int, blur_hz: float, sign: float) -> float:
    """Raise (or lower again) the peaks that a voice explains, and count those it alone does."""
    alone = 0.0
    for peak in range(peaks.count):
        if fitter.owners[peak] >> slot & 1:
            shared = fitter.owners[peak] != 1 << slot
            _paint(
                fitter.density, peaks, peak, blur_hz, sign * ((_SHARED if shared else 1) - _TAKEN)
            )
            alone += 0 if shared else peaks.clarity[peak]
    return alone


@kernel
def _comb(fitter: PartialFitter, start: int, stiffness: int) -> float:
    """Score every pitch near the last one for one stiffness, and return the best score."""
    density, cells = fitter.density, fitter.cells[stiffness]
    low, high = load(fitter.steadiness, 0), load(fitter.steadiness, LANES)
    for k in range(_FITTED):
        cell = min(start + cells[k], _CELLS + _SEARCH)
        low, high = low + load(density, cell), high + load(density, cell + LANES)
    store(fitter.scores, 0, low)
    store(fitter.scores, LANES, high)
    return largest(larger(low, high))


@kernel
def _hold(fitter: PartialFitter, voices: Voices, slot: int, start: int) -> float:
    """Charge the scores of `_comb` for straying, and return the best."""
    scores, top = fitter.scores, -np.inf
    usual = 100 * voices.heard_as[slot] + voices.usual_cents[slot]
    price = 0.0 if voices.moving[slot] else fitter.hold * crowding(voices)
    for cell in range(_SEARCH):
        scores[cell] -= price * max(abs((start + cell) * CELL_CENTS - usual) - _FREE_CENTS, 0.0)
        top = max(top, scores[cell])
    return top


@kernel
def _fit_voice(
    fitter: PartialFitter, voices: Voices, slot: int, log_prior: Floats, tuning_cents: float
) -> None:
    centre = round((100 * voices.midi[slot] + voices.cents[slot]) / CELL_CENTS)
    if voices.age[slot] < JUDGED_FRAMES:
        fit, weight = (
            voices.fit[slot],
            min(1.0, (voices.age[slot] + 1) / _RISING_FRAMES) * voices.presence[slot],
        )
        weight *= _GLIDE_WEIGHT if voices.moving[slot] else 1
        voices.heard[slot] += weight
        best, sharpness = -np.inf, 2 / max(voices.heard[slot], 2.0)
        for stiffness in range(STIFFNESSES):
            fit[stiffness] += weight * _comb(fitter, centre - LANES, stiffness)
            score = sharpness * fit[stiffness] + log_prior[stiffness]
            if score > best:
                best, voices.stiffness[slot] = score, stiffness
        voices.mean_cents[slot] += weight * voices.cents[slot]
    _comb(fitter, centre - LANES, voices.stiffness[slot])
    top = _hold(fitter, voices, slot, centre - LANES)
    moment, mass = 0.0, 1e-9
    for cell in range(_SEARCH):
        above = max(fitter.scores[cell] - top + _NEAR_TOP, 0.0)
        moment, mass = moment + above * (cell - LANES), mass + above
    found = (centre + moment / mass) * CELL_CENTS - 100 * voices.midi[slot]
    rate = _MOVING_RATE if abs(found - voices.cents[slot]) > _JITTER_CENTS else _STEADY_RATE
    trust = min(1.0, max(top, 0.0) / _SURE_PARTIALS) * rate
    voices.cents[slot] += trust * (found - voices.cents[slot])
    # The network hears which semitone it is; the peaks only say where within it.
    middle = 100 * (voices.heard_as[slot] - voices.midi[slot]) + tuning_cents
    leeway = fitter.leeway_cents
    voices.cents[slot] = middle + min(max(voices.cents[slot] - middle, -leeway), leeway)


@kernel
def fit_partials(
    fitter: PartialFitter, voices: Voices, front_end: FrontEnd, log_priors: Floats2
) -> None:
    """`log_priors` is (SLOTS, STIFFNESSES): what each voice's stiffness is expected to be."""
    for window in range(2):
        young, wanted = window == 1, 0
        for slot in range(SLOTS):
            changing = voices.age[slot] < _YOUNG_FRAMES or voices.moving[slot] > 0
            if voices.stage[slot] == SOUNDING and changing == young:
                wanted |= 1 << slot
        if not wanted:
            continue
        peaks, blur_hz = (
            (fitter.young_peaks, _YOUNG_BLUR_HZ) if young else (front_end.peaks, _BLUR_HZ)
        )
        if young:
            find_peaks(front_end.analyser, MID, peaks)
        _find_owners(fitter, voices, peaks, blur_hz)
        for cell in range(0, len(fitter.density), LANES):
            store(fitter.density, cell, splat(0))
        for peak in range(peaks.count):
            _paint(fitter.density, peaks, peak, blur_hz, _TAKEN if fitter.owners[peak] else 1.0)
        for slot in range(SLOTS):
            if wanted >> slot & 1:
                voices.own_peaks[slot] = _favour(fitter, peaks, slot, blur_hz, 1.0)
                _fit_voice(fitter, voices, slot, log_priors[slot], front_end.tuning.cents)
                _favour(fitter, peaks, slot, blur_hz, -1.0)
                place_partials(fitter, voices, slot)
