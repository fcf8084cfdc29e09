"""Which source is which: a Kalman filter for each, on its direction and how fast that turns."""

import math

import numpy as np

from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Doubles2, Ints
from streamsep.unmixing.matrix import dot
from streamsep.unmixing.tuning import Tuning
from streamsep.unmixing.window import Sightings

_NO_POWER = 1e-30  # keeps the costs finite in silence
_UNKNOWN = 1e3  # square radians: so much doubt that a new source takes its sighting whole
_TAKEN = 0.2  # crowding above which a far sighting is more likely another source's
_DOUBLED = 0.9  # crowding above which a young track sits on another's source


class Tracks(State):
    hop_s: float
    error_scale: float
    least_error: float
    agility: float
    speed: float
    most_doubt: float
    newcomer: float
    jump: float
    faint: float
    patience_s: float
    swerve_s: float
    settle_s: float
    proof_s: float
    crowding: float
    blend: float
    coast_decay: float  # the decays are factors per hop
    peak_decay: float
    activity_decay: float
    direction: Doubles2  # (source, channel) unit vectors; until it is heard, source n is input n
    velocity: Doubles2  # per second
    doubt: Doubles  # the variance of the direction along any one axis,
    speed_doubt: Doubles  # that of the velocity,
    cross_doubt: Doubles  # and their covariance
    known_s: Doubles  # time since the source was first heard
    missed_s: Doubles  # and since it was last heard
    heard_s: Doubles  # for how long in all
    peak: Doubles
    activity: Doubles  # 1 while the source sounds, then falling
    sighting: Ints  # the row of the sightings that each source was given
    used: Ints  # whether it took it
    costs: Doubles2  # (source, sighting)


def build_tracks(channels: int, hop_s: float, tuning: Tuning) -> Tracks:
    each, square = np.zeros(channels), np.zeros((channels, channels))
    return Tracks(
        **tuning.values_for(Tracks),
        hop_s=hop_s,
        coast_decay=math.exp(-hop_s / tuning.coast_s),
        peak_decay=math.exp(-hop_s / tuning.peak_s),
        activity_decay=math.exp(-hop_s / tuning.activity_s),
        direction=np.eye(channels),
        velocity=square,
        doubt=each + tuning.most_doubt**2,
        speed_doubt=each,
        cross_doubt=each,
        known_s=each,
        missed_s=each,
        heard_s=each,
        peak=each,
        activity=each,
        sighting=np.arange(channels),
        used=each,
        costs=square,
    )


@kernel
def _predict(tracks: Tracks, source: int) -> None:
    step, decay = tracks.hop_s, tracks.coast_decay
    direction, velocity = tracks.direction[source], tracks.velocity[source]
    outward = dot(direction, velocity)
    scale = 1.0 / math.sqrt(dot(direction, direction))
    for channel in range(len(direction)):
        velocity[channel] = (velocity[channel] - outward * direction[channel]) * decay
        direction[channel] = direction[channel] * scale + velocity[channel] * step
    speed_doubt = tracks.speed_doubt[source]
    cross_doubt = tracks.cross_doubt[source] + step * speed_doubt
    doubt = tracks.doubt[source] + step * (tracks.cross_doubt[source] + cross_doubt)
    shrink = min(1.0, tracks.most_doubt**2 / doubt)
    tracks.doubt[source] = doubt * shrink
    tracks.cross_doubt[source] = cross_doubt * decay * shrink
    tracks.speed_doubt[source] = speed_doubt * decay**2 + tracks.agility**2 * step
    tracks.peak[source] *= tracks.peak_decay
    tracks.activity[source] *= tracks.activity_decay
    tracks.missed_s[source] += step
    tracks.known_s[source] += step if tracks.known_s[source] > 0.0 else 0.0


@kernel
def _miss(tracks: Tracks, source: int, seen: Sightings, row: int) -> float:
    """The squared distance from a sighting to where the source was at the sighting's time."""
    sign = math.copysign(1.0, dot(tracks.direction[source], seen.direction[row]))
    distance = 0.0
    for channel in range(len(tracks.doubt)):
        then = (
            tracks.direction[source, channel] - seen.age_s[row] * tracks.velocity[source, channel]
        )
        distance += (sign * seen.direction[row, channel] - then) ** 2
    return distance


@kernel
def _assign(tracks: Tracks, seen: Sightings) -> None:
    """Give each source a sighting. The cost is concave, so a steady source never makes way."""
    size, costs, sighting = len(tracks.doubt), tracks.costs, tracks.sighting
    loudest = _NO_POWER
    for index in range(size):
        loudest = max(loudest, tracks.peak[index], seen.power[index])
    for source in range(size):
        for row in range(size):
            power, away = seen.power[row], 1.0 - seen.direction[row, source] ** 2
            as_new = math.log(tracks.newcomer**2) + away
            spread = tracks.doubt[source] + tracks.error_scale * seen.variance[row]
            cost = math.log(_miss(tracks, source, seen, row) + spread)
            if tracks.known_s[source] < tracks.settle_s:
                cost = as_new
            elif (
                tracks.peak[source] < tracks.faint * loudest
                or tracks.heard_s[source] < tracks.proof_s
            ):
                cost = min(cost, as_new)  # what it has followed so far may be no source at all
            costs[source, row] = cost * power / (power + tracks.faint * loudest)
    for _ in range(size):
        for a in range(size):
            for b in range(a):
                kept = costs[a, sighting[a]] + costs[b, sighting[b]]
                if costs[a, sighting[b]] + costs[b, sighting[a]] < kept:
                    sighting[a], sighting[b] = sighting[b], sighting[a]


@kernel
def _crowding(tracks: Tracks, source: int, direction: Doubles) -> float:
    """Near 1 where another source is sounding from about this direction, else near 0."""
    crowding = 0.0
    for other in range(len(tracks.doubt)):
        if other != source:
            gap = 1.0 - dot(direction, tracks.direction[other]) ** 2
            crowding += tracks.activity[other] * math.exp(-gap / tracks.crowding**2)
    return crowding


@kernel
def _correct(tracks: Tracks, source: int, seen: Sightings, row: int) -> bool:
    """Take a sighting, unless it is far off and faint, another source's double, or sudden."""
    error = tracks.error_scale * seen.variance[row] + tracks.least_error**2
    error += tracks.blend**2 * _crowding(tracks, source, tracks.direction[source])
    age, miss = seen.age_s[row], _miss(tracks, source, seen, row)
    doubt, cross_doubt = tracks.doubt[source], tracks.cross_doubt[source]
    speed_doubt = tracks.speed_doubt[source]
    spread = doubt - 2.0 * age * cross_doubt + age * age * speed_doubt + error
    far, surprising = miss > tracks.crowding**2, miss > tracks.jump**2 * spread
    if tracks.peak[source] < tracks.faint * seen.power[row]:  # it had followed only noise
        tracks.known_s[source] = tracks.heard_s[source] = 0.0
    if tracks.known_s[source] < tracks.settle_s:
        doubt, cross_doubt, speed_doubt = _UNKNOWN, 0.0, tracks.speed**2
    elif far and (
        seen.power[row] < tracks.faint * tracks.peak[source]
        or _crowding(tracks, source, seen.direction[row]) > _TAKEN
        or (surprising and tracks.missed_s[source] < tracks.patience_s)
    ):
        return False
    elif surprising:
        doubt += miss if far else miss / tracks.jump**2
        speed_doubt += min(miss, tracks.crowding**2) / tracks.swerve_s**2
    to_direction, to_velocity = doubt - age * cross_doubt, cross_doubt - age * speed_doubt
    spread = to_direction - age * to_velocity + error
    direction, velocity = tracks.direction[source], tracks.velocity[source]
    sign = math.copysign(1.0, dot(direction, seen.direction[row]))
    for channel in range(len(direction)):
        off = sign * seen.direction[row, channel] - direction[channel] + age * velocity[channel]
        direction[channel] += off * to_direction / spread
        velocity[channel] += off * to_velocity / spread
    scale = 1.0 / math.sqrt(dot(direction, direction))
    for channel in range(len(direction)):
        direction[channel] *= scale
    tracks.doubt[source] = doubt - to_direction * to_direction / spread
    tracks.cross_doubt[source] = cross_doubt - to_direction * to_velocity / spread
    tracks.speed_doubt[source] = speed_doubt - to_velocity * to_velocity / spread
    tracks.peak[source] = max(tracks.peak[source], seen.power[row])
    tracks.known_s[source] = max(tracks.known_s[source], tracks.hop_s)
    tracks.heard_s[source] += tracks.hop_s
    tracks.activity[source], tracks.missed_s[source] = 1.0, 0.0
    return True


@kernel
def _drop_double(tracks: Tracks, source: int) -> None:
    """Free a young track whose source has gone to another, or the two would share its sound."""
    young = 0.0 < tracks.heard_s[source] < tracks.proof_s and not tracks.used[source]
    if young and _crowding(tracks, source, tracks.direction[source]) > _DOUBLED:
        tracks.known_s[source] = tracks.heard_s[source] = tracks.activity[source] = 0.0
        for channel in range(len(tracks.doubt)):
            tracks.direction[source, channel] = 1.0 if channel == source else 0.0
            tracks.velocity[source, channel] = 0.0


@kernel
def follow_sources(tracks: Tracks, seen: Sightings) -> None:
    """Move every track on by one hop."""
    for source in range(len(tracks.doubt)):
        _predict(tracks, source)
    _assign(tracks, seen)
    for source in range(len(tracks.doubt)):
        row = tracks.sighting[source]
        tracks.used[source] = seen.power[row] > 0.0 and _correct(tracks, source, seen, row)
    for source in range(len(tracks.doubt)):
        _drop_double(tracks, source)


@kernel
def exchange_tracks(tracks: Tracks, a: int, b: int) -> None:
    """Let each of two sources carry on from where the other is."""
    for rows in (tracks.direction, tracks.velocity):
        for channel in range(rows.shape[1]):
            rows[a, channel], rows[b, channel] = rows[b, channel], rows[a, channel]
    for values in (tracks.doubt, tracks.speed_doubt, tracks.cross_doubt, tracks.activity):
        values[a], values[b] = values[b], values[a]
