"""What each source is playing, for meters, MIDI and note files."""

import numpy as np

from streamsep.engine.touch import Touch, build_touch, feel_pluck
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles, Floats, Ints

SHORTEST_S = 0.01  # of a reported note
UNHEARD = -1.0  # as an amplitude: a given note is reported before it is heard


class Report(State):
    """One entry a source."""

    serial: Ints  # changes with each new note
    midi: Ints  # -1 in silence
    fret: Ints  # -1 without a neck
    clear: Ints  # whether a note is surely there now, reported or not
    bend_cents: Floats  # since the note was committed
    # These three are revised for as long as the note is being judged.
    confidence: Floats  # the chance that it is real and on this source
    cents: Floats  # its first third of a second, against its fret at A440
    technique: Ints  # as `voices.technique_of` gives it
    velocity: Floats  # 0 to 1
    onset_s: Doubles  # when the note began, which is before it was recognised
    end_s: Doubles  # when the note before it, or in silence the last note, ended
    touch: Touch


def build_report(sources: int) -> Report:
    zeros = np.zeros(sources)
    return Report(
        serial=zeros,
        midi=zeros - 1,
        fret=zeros - 1,
        clear=zeros,
        bend_cents=zeros,
        confidence=zeros,
        cents=zeros,
        technique=zeros,
        velocity=zeros,
        onset_s=zeros,
        end_s=zeros,
        touch=build_touch(),
    )


@kernel
def report_start(
    report: Report, source: int, midi: int, fret: int, amplitude: float, onset_s: float
) -> None:
    if report.midi[source] >= 0:
        report.end_s[source] = onset_s
    report.serial[source] += 1
    report.confidence[source] = -1  # until it is known
    report.midi[source], report.fret[source], report.bend_cents[source] = midi, fret, 0
    report.velocity[source] = feel_pluck(report.touch, amplitude)
    report.onset_s[source] = max(onset_s, report.end_s[source], 0.0)


@kernel
def report_end(report: Report, source: int, end_s: float) -> None:
    if report.midi[source] >= 0:
        report.midi[source] = -1
        report.end_s[source] = max(end_s, report.onset_s[source] + SHORTEST_S)


@kernel
def copy_report(source: Report, target: Report) -> None:
    for i in range(len(target.serial)):
        target.serial[i], target.midi[i] = source.serial[i], source.midi[i]
        target.fret[i], target.velocity[i] = source.fret[i], source.velocity[i]
        target.onset_s[i], target.end_s[i] = source.onset_s[i], source.end_s[i]
        target.bend_cents[i], target.clear[i] = source.bend_cents[i], source.clear[i]
        target.confidence[i], target.cents[i] = source.confidence[i], source.cents[i]
        target.technique[i] = source.technique[i]
