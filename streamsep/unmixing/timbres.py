"""After two sources have met, their timbres say whether they crossed or turned back."""

import math

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Doubles2
from streamsep.unmixing.matrix import dot
from streamsep.unmixing.tracks import Tracks, exchange_tracks
from streamsep.unmixing.tuning import Tuning
from streamsep.unmixing.window import Sightings

LEAST_SPREAD = 1.0  # the variance that a band's log power has even in a steady sound
_LEARNED_S = 0.5  # less of a source than this is no timbre yet
_HALF_SURE = 2.0  # the log odds between two timbres that count as half a clear likeness
# Added to 1, these scale the evidence that an exchange needs: some always, and never too much.
_LEAST_MOMENTUM, _MOST_MOMENTUM = -0.7, 4.0


class Timbres(State):
    timbre_s: float
    telling: float
    meeting: float
    brisk: float
    review_s: float
    conviction_s: float
    mean: Doubles2  # (source, band)
    spread: Doubles2
    heard_s: Doubles
    approach: Doubles2  # each source's velocity before its latest meeting
    review: Doubles2  # for each pair, the time left in which they may be exchanged
    evidence: Doubles2  # [a, b]: for how long a has sounded more like b than like itself


def build_timbres(seen: Sightings, tuning: Tuning) -> Timbres:
    bands, pairs = np.zeros_like(seen.timbre), np.zeros_like(seen.direction)
    return Timbres(
        **tuning.values_for(Timbres),
        mean=bands,
        spread=bands,
        heard_s=pairs[0],
        approach=pairs,
        review=pairs,
        evidence=pairs,
    )


@kernel
def _likeness(timbres: Timbres, timbre: Doubles, own: int, other: int) -> float:
    """From -1 if the timbre is clearly that of `own`, to 1 if clearly that of `other`."""
    ratio = 0.0
    for band in range(len(timbre)):
        spread = timbres.spread[own, band] + timbres.spread[other, band] + 2.0 * LEAST_SPREAD
        to_own = timbre[band] - timbres.mean[own, band]
        to_other = timbre[band] - timbres.mean[other, band]
        ratio += (to_own * to_own - to_other * to_other) / spread
    return ratio / (abs(ratio) + _HALF_SURE)


@kernel
def _momentum(timbres: Timbres, tracks: Tracks, a: int, b: int) -> float:
    """Above 0 if two tracks move apart as they came together, below if each has turned back."""
    sign, kept = math.copysign(1.0, dot(tracks.direction[a], tracks.direction[b])), 0.0
    for channel in range(len(timbres.heard_s)):
        before = timbres.approach[a, channel] - sign * timbres.approach[b, channel]
        kept += before * (tracks.velocity[a, channel] - sign * tracks.velocity[b, channel])
    return min(max(kept / timbres.brisk**2, _LEAST_MOMENTUM), _MOST_MOMENTUM)


@kernel
def review_identities(timbres: Timbres, tracks: Tracks, seen: Sightings) -> None:
    size, step, evidence = len(timbres.heard_s), tracks.hop_s, timbres.evidence
    for a in range(size):
        row, settled = tracks.sighting[a], True
        telling = tracks.used[a] and seen.power[row] > timbres.telling * tracks.peak[a]
        for b in range(size):
            if a == b or min(timbres.heard_s[a], timbres.heard_s[b]) < _LEARNED_S:
                continue
            gap = 1.0 - dot(tracks.direction[a], tracks.direction[b]) ** 2
            if gap < timbres.meeting**2:
                timbres.review[a, b], evidence[a, b] = timbres.review_s, 0.0
            elif timbres.review[a, b] > 0.0:
                timbres.review[a, b] -= step
                if telling:
                    evidence[a, b] += step * _likeness(timbres, seen.timbre[row], a, b)
            settled &= timbres.review[a, b] <= 0.0
        if telling and settled:
            for channel in range(size):
                timbres.approach[a, channel] = tracks.velocity[a, channel]
            timbres.heard_s[a] = min(timbres.heard_s[a] + step, timbres.timbre_s)
            rate = step / timbres.heard_s[a]
            for band in range(timbres.mean.shape[1]):
                off = seen.timbre[row, band] - timbres.mean[a, band]
                timbres.mean[a, band] += rate * off
                timbres.spread[a, band] = (1.0 - rate) * (timbres.spread[a, band] + rate * off**2)
    for a in range(size):
        for b in range(a):
            needed_s = timbres.conviction_s * (1.0 + _momentum(timbres, tracks, a, b))
            if timbres.review[a, b] > 0.0 and evidence[a, b] + evidence[b, a] > needed_s:
                exchange_tracks(tracks, a, b)
                evidence[a, b], evidence[b, a] = -evidence[b, a], -evidence[a, b]
