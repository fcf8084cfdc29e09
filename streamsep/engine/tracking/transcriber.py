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
from streamsep.engine.learning.adaptation import equalise
from streamsep.engine.parts.ensemble import Ensemble, assign_parts, build_ensemble
from streamsep.engine.tracking.committing import begin_frame, commit_notes
from streamsep.engine.tracking.given import GivenNotes, follow_given
from streamsep.engine.tracking.levels import fit_levels
from streamsep.engine.tracking.partials import JUDGED_FRAMES, fit_partials
from streamsep.engine.tracking.placing import gather, learn, place_candidates
from streamsep.engine.tracking.segmenter import (
    Segmenter,
    build_segmenter,
    find_notes,
    follow_pitches,
    read_signs,
)
from streamsep.engine.tracking.tracker import Tracker, build_tracker
from streamsep.engine.tracking.voices import SLOTS, SOUNDING
from streamsep.kernels.jit import kernel
from streamsep.kernels.lanes import LANES, load, store
from streamsep.kernels.state import State
from streamsep.kernels.types import Floats2


class Transcriber(State):
    features: PitchFeatures
    net: PitchNet
    segmenter: Segmenter
    tracker: Tracker
    ensemble: Ensemble


def build_transcriber(bank: Bank, *, adapts: bool) -> Transcriber:
    tracker = build_tracker(bank, adapts=adapts)
    lowest, highest = int(tracker.table.lowest.min()), int(tracker.table.highest.max())
    net = build_pitch_net(pitch_network(bank), lowest - BELOW, highest + 1)
    return Transcriber(
        features=build_pitch_features(),
        net=net,
        segmenter=build_segmenter(net.lowest_midi, net.chances.shape[1]),
        tracker=tracker,
        ensemble=build_ensemble(tracker.table),
    )


@kernel
def hear(transcriber: Transcriber, front_end: FrontEnd) -> None:
    describe_frame(transcriber.features, front_end)
    hear_pitches(transcriber.net, transcriber.features.frame)


@kernel
def decode_frame(
    transcriber: Transcriber, front_end: FrontEnd, chances: Floats2, given: GivenNotes
) -> bool:
    """One frame of the decoder, from the pitches' chances. True if only given notes count."""
    segmenter, tracker = transcriber.segmenter, transcriber.tracker
    voices, analyser = tracker.voices, front_end.analyser
    for i in range(0, segmenter.chances.size, LANES):
        store(segmenter.chances, i, load(chances, i))
    begin_frame(tracker, front_end)
    follow_pitches(segmenter, tracker)
    told = follow_given(given, segmenter, tracker)
    if not told:
        find_notes(segmenter, tracker, analyser)
    read_signs(segmenter, voices, analyser)
    fit_partials(tracker.fitter, voices, front_end, tracker.log_priors)
    fit_levels(tracker.levels, voices, analyser, tracker.table, tracker.adaptation)
    for slot in range(SLOTS):
        if voices.stage[slot] == SOUNDING and voices.age[slot] < JUDGED_FRAMES:
            gather(tracker, front_end, slot)
        elif voices.stage[slot] == SOUNDING and voices.age[slot] == JUDGED_FRAMES:
            learn(tracker, slot)
            equalise(tracker.adaptation, front_end.equaliser)
    place_candidates(tracker)
    commit_notes(tracker)
    return told


@kernel
def follow(transcriber: Transcriber, front_end: FrontEnd, given: GivenNotes) -> None:
    """Call it after `hear`."""
    told = decode_frame(transcriber, front_end, transcriber.net.chances, given)
    if not told and not transcriber.tracker.table.fretted:
        assign_parts(transcriber.ensemble, transcriber.tracker, front_end.analyser)
