"""The sources' power spectra straight from the activations, for banks that are not tracked."""

import numpy as np

from streamsep.bank.model import Bank
from streamsep.engine.hearing.analysis import HOP_S
from streamsep.engine.hearing.bases import BAND_EDGES_HZ, BAND_HZ, BANDS, EMPHASIS
from streamsep.engine.hearing.front_end import FrontEnd
from streamsep.engine.report import Report, build_report, report_end, report_start
from streamsep.engine.tracking.given import GivenNotes
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, splat, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats, Floats2, Ints, Ints2

_FLOOR = 1e-4  # of the highest peak: deeper valleys make filters that ring
_RISE, _FALL = 0.7, 0.35  # of the way to the new spectrum, each frame
_MARGIN_S = 0.05  # around a given note
_NOTE_SHARE = 0.08  # of a frame, above which a source's strongest pitch is reported...
_NOTE_FRAMES = 5  # ...once it has lasted this long
_LEAST_NOTE = 0.01  # activation on top of that share, so that near silence reports nothing
_HELD_FRAMES, _RELEASE_FRAMES = 1 << 40, 10  # a port's note: until its note-off, then 80 ms more
_TINY = 1e-9  # activation: keeps ratios finite, and decays clear of denormals
_LEAST_TOP = 1e-8  # density by which the spectra are divided in silence
_LEAST_POWER = 1e-14  # of the highest peak: where nothing is expected, the sources share equally


class Untracked(State):
    monophonic: Ints
    grid_hz: Floats
    band_hz: Floats
    to_density: Floats
    bands: Floats2  # (sources, BANDS)
    smoothed: Floats2
    by_pitch: Floats2  # (sources, 128)
    allowed: Ints2  # (sources + 1, 128): frames left for which a given pitch may sound
    candidate: Ints2  # (sources, 2): a pitch, and for how long it has been the strongest
    report: Report


def build_untracked(bank: Bank, grid_hz: Floats) -> Untracked:
    sources = len(bank.sources)
    return Untracked(
        monophonic=[source.monophonic for source in bank.sources],
        grid_hz=grid_hz,
        band_hz=BAND_HZ,
        to_density=10 / (EMPHASIS * np.diff(BAND_EDGES_HZ)),
        bands=np.zeros((sources, BANDS)),
        smoothed=np.zeros((sources, BANDS)),
        by_pitch=np.zeros((sources, 128)),
        allowed=np.zeros((sources + 1, 128)),
        candidate=np.zeros((sources, 2)),
        report=build_report(sources),
    )


@kernel
def allow_given(untracked: Untracked, given: GivenNotes, front_end: FrontEnd) -> None:
    """While notes are given, other pitched atoms are switched off. The last row is any source."""
    allowed, now_s = untracked.allowed, front_end.analyser.frame * HOP_S
    while given.next < len(given.midi) and given.onset_s[given.next] < now_s + _MARGIN_S:
        at = given.source[given.next], given.midi[given.next]
        allowed[at] = max(
            allowed[at], int((given.end_s[given.next] + 2 * _MARGIN_S - now_s) / HOP_S)
        )
        given.next += 1
    for i in range(0, given.received, 3):
        source = given.inbox[i] if 0 <= given.inbox[i] < len(untracked.bands) else -1
        allowed[source, given.inbox[i + 1]] = (
            _HELD_FRAMES if given.inbox[i + 2] else _RELEASE_FRAMES
        )
    given.received, held = 0, False
    for source in range(len(allowed)):
        for midi in range(128):
            allowed[source, midi] = max(allowed[source, midi] - 1, 0)
            held |= allowed[source, midi] > 0
    for row in range(len(front_end.midi)):
        midi = front_end.midi[row]
        free = midi < 0 or not (held or given.trusted)
        front_end.activations.enabled[row] = (
            free or allowed[front_end.source[row], midi] + allowed[-1, midi] > 0
        )


@kernel
def _report_strongest(
    untracked: Untracked, front_end: FrontEnd, source: int, whole: float
) -> float:
    by_pitch, candidate, report, best = (
        untracked.by_pitch[source],
        untracked.candidate[source],
        untracked.report,
        0,
    )
    for midi in range(128):
        best = midi if by_pitch[midi] > by_pitch[best] else best
    midi = best if by_pitch[best] > _NOTE_SHARE * whole + _LEAST_NOTE else -1
    candidate[0], candidate[1] = midi, candidate[1] + 1 if candidate[0] == midi else 1
    if candidate[1] == _NOTE_FRAMES and midi != report.midi[source]:
        time_s = (front_end.analyser.frame - _NOTE_FRAMES) * HOP_S
        report_end(report, source, time_s)
        if midi >= 0:
            amplitude = front_end.analyser.rms * by_pitch[best] / whole
            report_start(report, source, midi, -1, amplitude, time_s)
    return by_pitch[best]


@kernel
def _sum_sources(untracked: Untracked, front_end: FrontEnd) -> None:
    bands, by_pitch, values, whole = (
        untracked.bands,
        untracked.by_pitch,
        front_end.activations.values,
        _TINY,
    )
    for table in (bands, by_pitch):
        for i in range(0, table.size, LANES):
            store(table, i, splat(0))
    for row in range(len(values)):
        whole += values[row]
        if front_end.midi[row] >= 0:
            by_pitch[front_end.source[row], front_end.midi[row]] += values[row]
    for source in range(len(bands)):
        strongest = _report_strongest(untracked, front_end, source, whole)
        for midi in range(128):  # from here on, the weight of each pitch
            by_pitch[source, midi] = (
                by_pitch[source, midi] / (strongest + _TINY) if untracked.monophonic[source] else 1
            )
    for row in range(len(values)):
        source, midi = front_end.source[row], front_end.midi[row]
        level = splat(values[row] * (by_pitch[source, midi] if midi >= 0 else 1) + _TINY)
        for i in range(0, BANDS, LANES):
            store(
                bands[source],
                i,
                load(bands[source], i) + level * load(front_end.activations.bases[row], i),
            )


@kernel
def draw_untracked(untracked: Untracked, front_end: FrontEnd, power: Floats2) -> None:
    _sum_sources(untracked, front_end)
    smoothed, band_hz, top = untracked.smoothed, untracked.band_hz, _LEAST_TOP
    for band in range(BANDS):
        # A filter may amplify where it expects nothing, so sound that the bank lacks counts too.
        excess = max(front_end.activations.spectrum[band] / front_end.activations.model[band], 1.0)
        for source in range(len(power)):
            density = untracked.bands[source, band] * untracked.to_density[band] * excess
            change = density + _TINY - smoothed[source, band]
            smoothed[source, band] += change * (_RISE if change > 0 else _FALL)
            top = max(top, smoothed[source, band])
    band, shrink = 0, 2 ** (-front_end.tuning.cents / 1200)
    for i in range(power.shape[1]):
        hz = untracked.grid_hz[i] * shrink
        while band < BANDS - 2 and band_hz[band + 1] < hz:
            band += 1
        part = min(max((hz - band_hz[band]) / (band_hz[band + 1] - band_hz[band]), 0.0), 1.0)
        whole = 0.0
        for source in range(len(power)):
            level = smoothed[source, band] + part * (
                smoothed[source, band + 1] - smoothed[source, band]
            )
            power[source, i] = (level / top) ** 2 + _LEAST_POWER
            whole += power[source, i]
        for source in range(len(power)):
            power[source, i] *= 1 + _FLOOR / whole
