"""The tuned constants of the default method. Angles are in radians."""

from dataclasses import asdict, dataclass
from math import inf


@dataclass(frozen=True)
class Tuning:
    frame_s: float = 0.046  # resolves partials, yet a source hardly moves within it
    fall: float = 0.15  # the share of the frame over which its taper falls: short reacts sooner
    hops_per_frame: int = 4
    window_hops: int = 4  # how many frames are made least flat together
    lowest_hz: float = 150.0  # a gentle cut: offset and hum come from no source's direction
    bins: int = 512  # about 11 kHz; above that most recordings hold little but noise
    patch_bins: int = 4  # neighbours that share one power, so that no single bin can be nulled
    patch_floor: float = 1e-5  # of a patch's own power: the deepest null that is believed
    frame_floor: float = 1e-6  # of the frame's mean power: what lies below counts as noise
    audible: float = 3e-4  # of the frame's mean power: fainter patches count for less
    noise_s: float = 0.08  # smoothing of a patch's power, whose minimum is the noise
    noise_rise_db: float = 6.0  # how fast that minimum is forgotten, per second
    noise_margin: float = 5.0  # noise reaches this many times its minimum
    noise_limit: float = 3e-3  # of the loudest frame's mean power: steadier but louder is music
    sweeps: int = 3  # passes over every pair of sources, each hop
    presence: float = 1.6  # an output's mean power ratio over each other, to count as a source

    error_scale: float = 10.0  # windows overlap, so each tells less than its likelihood claims
    least_error: float = 0.002  # no sighting is trusted beyond this
    agility: float = 0.04  # radians a second by which a source's speed drifts in one second
    speed: float = 0.1  # radians a second: the spread of speeds before any is measured
    coast_s: float = 3.0  # a silent source is taken to slow down over this time
    most_doubt: float = 0.1  # however long the pause, a source is expected back this near
    newcomer: float = 0.17  # further than this from every known source, a sound is a new one
    jump: float = 4.0  # standard deviations beyond which a sighting is a jump, not a drift
    faint: float = 3e-3  # of a source's peak power: a fainter sound cannot pull it away
    patience_s: float = 0.15  # a source must be missed this long before it is sought elsewhere
    swerve_s: float = 0.3  # a near miss may be a change of speed that began this long ago
    peak_s: float = 30.0  # how long that peak is remembered
    settle_s: float = 0.06  # sources that start within this time are put in order
    proof_s: float = 0.3  # a source heard for less than this gives way to a newcomer
    crowding: float = 0.03  # nearer than this, two sources cannot be told apart
    blend: float = 0.07  # the error of a sighting that may be a blend of two such sources
    activity_s: float = 0.5  # a source silent for this long yields its direction to others

    timbre_s: float = 8.0  # how much of a source's past makes up its timbre
    telling: float = 3e-3  # of a source's peak power: fainter sounds say little about its timbre
    meeting: float = 0.04  # sources that came this near may have been confused
    brisk: float = 0.04  # radians a second: sources that meet this fast are likely to cross
    review_s: float = 3.0  # for this long afterwards, their timbres are compared
    conviction_s: float = 0.5  # how long they must sound clearly like each other to be exchanged

    def values_for(self, state: type) -> dict[str, float]:
        """The constants that a state class has a field for."""
        return {
            name: value for name, value in asdict(self).items() if name in state.__annotations__
        }


@dataclass(frozen=True)
class Hindsight:
    """What studio quality adds."""

    # It need not react quickly, and it decides meetings itself.
    sighting: Tuning = Tuning(fall=0.5, sweeps=4, conviction_s=inf)
    stride_s: float = 12.0  # how much is decided at once,
    context_s: float = 8.0  # looking this far back and ahead

    rounds: int = 6  # of reweighting
    agility: float = 0.04  # radians a second by which a source's speed drifts in one second
    straight: float = 0.01  # a squared acceleration, in units of the agility, that is ordinary
    stiffest: float = 100.0  # how much stiffer than ordinary a path gets where it is straight
    coast_s: float = 3.0
    stray: float = 1.0  # standard deviations beyond which a sighting counts for less
    least_error: float = 0.001
    faint: float = 1e-3  # of a source's peak power: a fainter sighting may be of noise

    meeting: float = 0.04  # sources that came this near may have been confused,
    wander: float = 0.03  # or this many radians more for each second unheard
    margin_s: float = 0.15
    reach_s: float = 3.0  # of path on either side of a meeting is judged for smoothness
    least_bend: float = 0.3  # roughness that any path has
    path_weight: float = 2.0  # log odds for a roughness e times lower
    timbre_weight: float = 0.5  # bands are far from independent
    telling: float = 3e-3  # of a source's peak power: fainter sounds say little about its timbre

    least_doubt: float = 0.002  # the error of a path where its source is heard
    activity_s: float = 0.5  # a source unheard for this long yields its direction to others
