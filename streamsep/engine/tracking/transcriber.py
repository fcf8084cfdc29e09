"""Everything that follows notes in a tracked bank, once a frame."""

from streamsep.bank.model import Bank
from streamsep.engine.hearing.front_end import FrontEnd
from streamsep.engine.hearing.pitch_features import (
    PitchFeatures,
    build_pitch_features,
    describe_frame,
)
from streamsep.engine.hearing.pitch_net import (
    BELOW,
    PitchNet,
    build_pitch_net,
    hear_pitches,
    pitch_network,
)
from streamsep.engine.parts.ensemble import Ensemble, assign_parts, build_ensemble
from streamsep.engine.tracking.given import GivenNotes, follow_given
from streamsep.engine.tracking.onsets import Onsets, build_onsets, find_notes, hear_voices
from streamsep.engine.tracking.tracker import Tracker, begin_frame, build_tracker, follow_notes
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats2


class Transcriber(State):
    features: PitchFeatures
    net: PitchNet
    onsets: Onsets
    tracker: Tracker
    ensemble: Ensemble


def build_transcriber(bank: Bank, *, adapts: bool) -> Transcriber:
    tracker = build_tracker(bank, adapts=adapts)
    lowest, highest = int(tracker.table.lowest.min()), int(tracker.table.highest.max())
    net = build_pitch_net(pitch_network(bank), lowest - BELOW, highest + 1)
    return Transcriber(
        features=build_pitch_features(),
        net=net,
        onsets=build_onsets(net.lowest_midi, net.chances.shape[1]),
        tracker=tracker,
        ensemble=build_ensemble(tracker.table),
    )


@kernel
def hear(transcriber: Transcriber, front_end: FrontEnd) -> None:
    describe_frame(transcriber.features, front_end)
    hear_pitches(transcriber.net, transcriber.features.frame)


@kernel
def take_in(
    transcriber: Transcriber, front_end: FrontEnd, chances: Floats2, given: GivenNotes
) -> bool:
    """Begin a frame with the pitches' chances and the given notes. True if those are all."""
    onsets, tracker = transcriber.onsets, transcriber.tracker
    for i in range(0, onsets.chances.size, LANES):
        store(onsets.chances, i, load(chances, i))
    begin_frame(tracker, front_end)
    hear_voices(onsets, tracker)
    return follow_given(given, onsets, tracker)


@kernel
def follow(transcriber: Transcriber, front_end: FrontEnd, given: GivenNotes) -> None:
    """Call it after `hear`."""
    onsets, tracker = transcriber.onsets, transcriber.tracker
    told = take_in(transcriber, front_end, transcriber.net.chances, given)
    if not told:
        find_notes(onsets, tracker, front_end.analyser)
    follow_notes(tracker, front_end)
    if not told and not tracker.table.fretted:
        assign_parts(transcriber.ensemble, tracker, front_end.analyser)
