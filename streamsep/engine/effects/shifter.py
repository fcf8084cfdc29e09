"""Two voices for each source, each at a pitch of its own.

A voice plays the source's past faster or slower, as a tape would, so bends, vibrato and noises come
through as they were played. When its head has drifted by a period it fades to a second head, one
period away, which reads the same wave. That keeps the delay at about one period. At a pluck the
head jumps to the attack, so that the attack is heard once, and soon.

The heads are steered once a tick, a third of a millisecond, and move in straight lines within it.
A head with a delay of 0 is the source itself. A source whose voices have nothing to do sleeps.
"""

import math
from collections.abc import Sequence

import numpy as np

from streamsep.engine.effects.periods import Periods, build_periods, forget, look, remember
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, Lanes, load, splat, total
from streamsep.kernels.state import State
from streamsep.kernels.types import Array, Doubles, Floats, Floats2, Floats3, Ints

_NEAREST = LANES // 2  # frames: the least delay at which a head can interpolate
_PHASES = 32  # of the interpolator, between which it is linear
_BAND_SPEEDS = np.arange(1, 4.1, 0.5)  # each has an interpolator that cuts what would alias
_GLIDE_S = 0.008  # the time constant of pitch and level: a pedal's steps merge, and it feels direct
_ARRIVED = 1e-4  # of a speed, which is 0.2 cents, or of a level
_SPLICE_S = 0.1  # the longest fade. A stiff string's partials need a slow one, or they flutter
_SWITCH_S = 0.005  # the fade from the source itself, and back to it
_HEAD_START = 0.7  # of the longest lag: how far back a rising voice goes at a pluck
_LANDING = 0.009  # the drift, 15 cents, at which a voice with no shift gets back in phase


class Shifter(State):
    """Voice `2 * source` takes the source's place, and the next one is its double."""

    gliding: float
    splice_step: float
    switch_step: float
    awake: Ints  # for each source; the rest is for each voice, at the start of the tick
    wanted_levels: Doubles
    nearer_levels: Doubles  # a level glides in two stages, since a corner in it would tick
    levels: Doubles
    next_levels: Doubles
    wanted_speeds: Doubles
    speeds: Doubles
    drifts: Doubles  # how much the delays grow in a frame
    newer: Doubles  # the delay of the head that is faded to, in frames
    older: Doubles
    fades: Doubles  # from 1 down to 0, where the older head is gone
    least_steps: Doubles
    steps: Doubles  # by which the fade falls in a frame
    plucked: Ints  # the head has yet to go to the attack
    interpolators: Floats3  # (bands, phases, taps)
    periods: Periods


def _interpolators() -> Array:
    time = np.arange(LANES) - (_NEAREST - 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.i0(7 * np.sqrt(1 - (time / _NEAREST) ** 2))
    taps = np.sinc(time / _BAND_SPEEDS[:, None, None]) * window
    return np.round(taps / taps.sum(axis=2, keepdims=True), 12)  # a whole delay reads one sample


def build_shifter(lowest_hz: Sequence[float], sample_rate: float) -> Shifter:
    """`lowest_hz` is each source's lowest pitch."""
    periods, zeros = build_periods(lowest_hz, sample_rate), np.zeros(2 * len(lowest_hz))
    levels = np.tile([1, 0], len(lowest_hz))
    return Shifter(
        gliding=1 - math.exp(-periods.tick / (_GLIDE_S * sample_rate)),
        splice_step=1 / (_SPLICE_S * sample_rate),
        switch_step=1 / (_SWITCH_S * sample_rate),
        awake=np.zeros(len(lowest_hz)),
        wanted_levels=levels,
        nearer_levels=levels,
        levels=levels,
        next_levels=levels,
        wanted_speeds=zeros + 1,
        speeds=zeros + 1,
        drifts=zeros,
        newer=zeros,
        older=zeros,
        fades=zeros,
        least_steps=zeros,
        steps=zeros,
        plucked=zeros,
        interpolators=_interpolators(),
        periods=periods,
    )


@kernel
def aim_voices(
    shifter: Shifter, source: int, semitones: float, interval: float, level: float, started: int
) -> None:
    """The double is `interval` semitones above the first voice. Before the start nothing glides."""
    shifter.wanted_levels[2 * source + 1] = level
    for voice in range(2 * source, 2 * source + 2):
        speed = math.exp((semitones + interval * (voice & 1)) * (math.log(2) / 12))
        shifter.wanted_speeds[voice] = speed
        if not started or shifter.next_levels[voice] == 0:
            shifter.speeds[voice] = speed
        if not started:
            shifter.newer[voice] = 0 if speed == 1 else _NEAREST
            shifter.next_levels[voice] = shifter.nearer_levels[voice] = shifter.wanted_levels[voice]
    if (semitones != 0 or level > 0) and not shifter.awake[source]:
        shifter.awake[source] = 1
        if started:
            forget(shifter.periods, source)


@kernel
def _approach(value: float, wanted: float, share: float) -> float:
    return wanted if abs(wanted - value) < _ARRIVED else value + share * (wanted - value)


@kernel
def _splice(shifter: Shifter, voice: int) -> None:
    """Begin a fade to another head if one is due. The voice has only one."""
    periods, source, tick = shifter.periods, voice >> 1, shifter.periods.tick
    period, longest, age = periods.frames[source], periods.longest[source], periods.ages[source]
    delay, drift = shifter.newer[voice], shifter.drifts[voice]
    room, reach = delay - _NEAREST, -drift / shifter.splice_step
    goal, step, resting = (
        delay,
        shifter.splice_step,
        drift == 0 and shifter.wanted_speeds[voice] == 1,
    )
    if delay == 0:
        if not resting:
            goal, step = period, shifter.switch_step
    elif shifter.plucked[voice]:
        step = 1 / tick  # the pick's own click hides this fade, which ends as the attack comes
        goal = _NEAREST + age + 2.0 * tick
        if drift < 0:
            goal = max(goal - drift * tick, min(_HEAD_START * longest, 2 * reach))
        goal = 0.0 if resting else min(goal, delay) if drift > 0 else goal
    elif resting:
        miss = (max(period * int(delay / period + 0.5), _NEAREST) - delay) / tick
        shifter.drifts[voice] = min(max(miss, -_LANDING), _LANDING)
        if abs(miss) < _LANDING:
            goal, step, shifter.drifts[voice] = 0.0, shifter.switch_step, 0.0
    elif drift > 0:
        goal = delay - period * int(room / period)
    # While a new note's period is not known, a rising voice splices as late as it can.
    elif room <= max(min(period if age > 2 * longest else period / 2, reach), -2 * drift * tick):
        goal = delay + period * (1 + int(-2 * drift * tick / period))
    shifter.plucked[voice] = 0
    if goal != delay:
        shifter.older[voice], shifter.newer[voice] = delay, goal
        shifter.fades[voice], shifter.least_steps[voice] = 1.0, step


@kernel
def _steer(shifter: Shifter, voice: int) -> None:
    """Move a voice on by the tick that has passed, and set its course for the next."""
    periods, source, tick = shifter.periods, voice >> 1, shifter.periods.tick
    moved = shifter.drifts[voice] * tick
    if shifter.newer[voice]:
        shifter.newer[voice] = max(shifter.newer[voice] + moved, _NEAREST)
    if shifter.older[voice] and shifter.fades[voice] > 0:
        shifter.older[voice] = max(shifter.older[voice] + moved, _NEAREST)
    shifter.fades[voice] = max(shifter.fades[voice] - shifter.steps[voice] * tick, 0.0)
    speed = _approach(shifter.speeds[voice], shifter.wanted_speeds[voice], shifter.gliding)
    shifter.speeds[voice], shifter.drifts[voice] = speed, 1 - speed
    if periods.ages[source] == 0 and shifter.newer[voice]:
        shifter.plucked[voice], shifter.least_steps[voice] = 1, 1 / tick
    if shifter.fades[voice] < _ARRIVED:
        shifter.fades[voice] = 0
        _splice(shifter, voice)

    newer, older, fade = shifter.newer[voice], shifter.older[voice], shifter.fades[voice]
    least, drift = shifter.least_steps[voice], shifter.drifts[voice]
    if fade and drift < 0 and newer < older and least == shifter.splice_step:
        newer, older, fade = older, newer, 1 - fade  # the pitch has turned, so the fade turns too
        shifter.newer[voice], shifter.older[voice], shifter.fades[voice] = newer, older, fade
    period = periods.frames[source]  # a fade ends before the next is due, if it can gently
    needed = drift * fade / max(period + _NEAREST - newer, fade * period / 2, _ARRIVED)
    if drift < 0 and older:
        needed = -drift * fade / max(older - _NEAREST, -drift)
    shifter.steps[voice] = max(needed, least)


@kernel
def _read(taps: Floats2, ring: Floats, now: int, delay: float) -> Lanes:
    """Sixteen products, whose total is the source as it was `delay` frames ago."""
    fine = int(delay * _PHASES)
    row = (fine & (_PHASES - 1)) * LANES
    mixed = load(taps, row)
    mixed += (load(taps, row + LANES) - mixed) * splat(delay * _PHASES - fine)
    return mixed * load(ring, (now + fine // _PHASES - _NEAREST + 1) & (len(ring) // 2 - 1))


@kernel
def _play(shifter: Shifter, voice: int, clock: int, samples: Floats) -> None:
    """Add a voice to `samples`, which begin at frame `clock` and lie within one tick."""
    tick, ring = shifter.periods.tick, shifter.periods.history[voice >> 1]
    newer, older, drift = shifter.newer[voice], shifter.older[voice], shifter.drifts[voice]
    fade, step, level = shifter.fades[voice], shifter.steps[voice], shifter.levels[voice]
    swell = (shifter.next_levels[voice] - level) / tick
    band = min(max(int(0.5 - 2 * drift), 0), len(shifter.interpolators) - 1)
    taps = shifter.interpolators[band if newer and (older or not fade) else 0]
    newer_drift, newer_least = (drift, float(_NEAREST)) if newer else (0.0, 0.0)
    older_drift, older_least = (drift, float(_NEAREST)) if older else (0.0, 0.0)
    for index in range(len(samples)):
        now, time = -clock - index, float((clock + index) & (tick - 1))
        products = _read(taps, ring, now, max(newer + newer_drift * time, newer_least))
        left = fade - step * time
        if left > 0:
            other = _read(taps, ring, now, max(older + older_drift * time, older_least))
            products += (other - products) * splat(left * left * (3 - 2 * left))
        samples[index] += total(products) * (level + swell * time)


@kernel
def _is_plain(shifter: Shifter, voice: int) -> bool:
    return shifter.newer[voice] == 0 and shifter.fades[voice] == 0


@kernel
def _tick(shifter: Shifter, source: int, clock: int) -> None:
    first, periods = 2 * source, shifter.periods
    look(periods, source, clock)
    if periods.heard[source] < 2 * periods.longest[source]:
        return  # it has just woken, and has no period yet
    for voice in range(first, first + 2):
        level = shifter.levels[voice] = shifter.next_levels[voice]
        nearer = _approach(
            shifter.nearer_levels[voice], shifter.wanted_levels[voice], shifter.gliding
        )
        shifter.nearer_levels[voice] = nearer
        shifter.next_levels[voice] = _approach(level, nearer, shifter.gliding)
        if level or shifter.next_levels[voice]:
            _steer(shifter, voice)
    doubled = shifter.levels[first + 1] or shifter.next_levels[first + 1]
    if _is_plain(shifter, first) and shifter.wanted_speeds[first] == 1 and not doubled:
        shifter.awake[source] = 0


@kernel
def shift_block(shifter: Shifter, source: int, clock: int, samples: Floats) -> None:
    """Shift and double a source's samples in place. They begin at frame number `clock`."""
    first, tick, done = 2 * source, shifter.periods.tick, 0
    while done < len(samples) and shifter.awake[source]:
        now = clock + done
        if now & (tick - 1) == 0:
            _tick(shifter, source, now)
        piece = samples[done : done + tick - (now & (tick - 1))]
        remember(shifter.periods, source, now, piece)
        plain = _is_plain(shifter, first)
        for time in range(0 if plain else len(piece)):
            piece[time] = 0
        for voice in range(first + plain, first + 2):
            if shifter.levels[voice] or shifter.next_levels[voice]:
                _play(shifter, voice, now, piece)
        done += len(piece)
