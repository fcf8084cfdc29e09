"""Everything that follows notes in a tracked bank, once a frame."""

from streamsep.bank.model import Bank
from streamsep.dsp.jit import glue
from streamsep.dsp.lanes import LANES, load, store
from streamsep.dsp.state import State
from streamsep.engine.hearing.listener import Listener
from streamsep.engine.tracking.ensemble import Ensemble, assign_parts, build_ensemble
from streamsep.engine.tracking.given import Given, follow_given
from streamsep.engine.tracking.onsets import Onsets, build_onsets, find_notes, hear_voices
from streamsep.engine.tracking.pitch_features import (
    PitchFeatures,
    build_pitch_features,
    describe_frame,
)
from streamsep.engine.tracking.pitch_net import (
    PitchNet,
    build_pitch_net,
    hear_pitches,
    pitch_network,
)
from streamsep.engine.tracking.tracker import Tracker, begin_frame, build_tracker, follow_notes


class Follower(State):
    features: PitchFeatures
    net: PitchNet
    onsets: Onsets
    tracker: Tracker
    ensemble: Ensemble


def build_follower(bank: Bank, *, adapts: bool) -> Follower:
    tracker = build_tracker(bank, adapts=adapts)
    lowest, highest = int(tracker.parts.lowest.min()), int(tracker.parts.highest.max())
    net = build_pitch_net(pitch_network(bank), lowest, highest + 1)
    return Follower(
        features=build_pitch_features(),
        net=net,
        onsets=build_onsets(net.lowest_midi, net.chances.shape[1]),
        tracker=tracker,
        ensemble=build_ensemble(tracker.parts),
    )


@glue
def follow(follower: Follower, listener: Listener, given: Given) -> None:
    onsets, tracker = follower.onsets, follower.tracker
    describe_frame(follower.features, listener)
    hear_pitches(follower.net, follower.features.frame)
    for i in range(0, onsets.chances.size, LANES):
        store(onsets.chances, i, load(follower.net.chances, i))
    begin_frame(tracker, listener)
    hear_voices(onsets, tracker)
    told = follow_given(given, onsets, tracker)
    if not told:
        find_notes(onsets, tracker)
    follow_notes(tracker, listener)
    if not told and not tracker.parts.fretted:
        assign_parts(follower.ensemble, tracker)
