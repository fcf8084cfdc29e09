"""The tuned constants of the default method. Angles are in radians."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    frame_s: float = 0.046  # resolves partials, yet a source hardly moves within it
    hops_per_frame: int = 4
    window_hops: int = 12  # how many frames are made least flat together
    bins: int = 512  # about 11 kHz; above that most recordings hold little but noise
    patch_bins: int = 4  # neighbours that share one power, so that no single bin can be nulled
    patch_floor: float = 1e-6  # of a patch's own power: the deepest null that is believed
    frame_floor: float = 1e-6  # of the frame's mean power: what lies below counts as noise
    audible: float = 3e-4  # of the frame's mean power: fainter patches count for less
    sweeps: int = 2  # passes over every pair of sources, each hop
    presence: float = 1.5  # mean power ratio over the others; noise alone reaches about 1.7

    error_scale: float = 10.0  # windows overlap, so each tells less than its likelihood claims
    least_error: float = 0.001  # no sighting is trusted beyond this
    agility: float = 0.1  # radians a second by which a source's speed drifts in one second
    speed: float = 0.1  # radians a second: the spread of speeds before any is measured
    coast_s: float = 3.0  # a silent source is taken to slow down over this time
    most_doubt: float = 0.1  # however long the pause, a source is expected back this near
    newcomer: float = 0.17  # further than this from every known source, a sound is a new one
    jump: float = 4.0  # standard deviations beyond which a sighting is a jump, not a drift
    faint: float = 3e-4  # of a source's peak power: a fainter sound cannot pull it away
    peak_s: float = 30.0  # how long that peak is remembered
    settle_s: float = 0.06  # sources that start within this time are put in order
    crowding: float = 0.02  # nearer than this, two sources cannot be told apart
    activity_s: float = 0.5  # a source silent for this long yields its direction to others
