"""The starts and ends of the tracker's notes, noted in the audio step and collected outside it."""

import numpy as np

from streamsep.engine.report import SHORTEST_S, Report
from streamsep.files.played_note import TECHNIQUES, PlayedNote
from streamsep.kernels.jit import kernel
from streamsep.kernels.state import State
from streamsep.kernels.types import Doubles2, Ints

_ROWS_A_SOURCE = 256  # far more changes than the longest block can hold


class NoteLog(State):
    # A ring of (source, last note's end, onset, midi or -1, fret, velocity, last note's verdict).
    rows: Doubles2
    verdicts: Doubles2  # (sources, 3): the confidence, cents and technique of each one's note
    written: int
    serials: Ints
    pitches: Ints


def build_note_log(sources: int) -> NoteLog:
    return NoteLog(
        rows=np.zeros((_ROWS_A_SOURCE * sources, 9)),
        verdicts=np.full((sources, 3), -1),
        serials=np.zeros(sources),
        pitches=np.full(sources, -1),
    )


@kernel
def log_notes(log: NoteLog, report: Report, start_s: float) -> None:
    """`start_s` is when the clock of the report started."""
    for source in range(len(report.midi)):
        pitch, serial = report.midi[source], report.serial[source]
        verdict = log.verdicts[source]
        if pitch != log.pitches[source] or serial != log.serials[source]:
            row = log.rows[log.written % len(log.rows)]
            row[1], row[2] = start_s + report.end_s[source], start_s + report.onset_s[source]
            row[0] = source
            row[3], row[4], row[5] = pitch, report.fret[source], report.velocity[source]
            row[6], row[7], row[8] = verdict[0], verdict[1], verdict[2]
            log.pitches[source], log.serials[source] = pitch, serial
            log.written += 1
        verdict[0], verdict[1] = report.confidence[source], report.cents[source]
        verdict[2] = report.technique[source]


class NoteCollector:
    """Call `collect` after each block, and `finish` after the last."""

    def __init__(self, log: NoteLog) -> None:
        self._log, self._read = log, log.written
        self._sounding: dict[int, PlayedNote] = {}
        self._ends_s: dict[int, float] = {}
        self._notes: list[PlayedNote] = []

    def collect(self) -> None:
        for index in range(self._read, self._log.written):
            row = self._log.rows[index % len(self._log.rows)].tolist()
            source, end_s, onset_s, midi, fret, velocity, *verdict = row
            self._end(string := int(source) + 1, end_s, *verdict)
            if midi >= 0:
                # A note that corrects another may be dated before it; they stay in MIDI's order.
                onset_s = max(onset_s, self._ends_s.get(string, 0.0))
                place = int(fret) if fret >= 0 else None
                self._sounding[string] = PlayedNote(onset_s, 0.0, string, place, midi, velocity)
        self._read = self._log.written

    def finish(self, end_s: float) -> list[PlayedNote]:
        for string in list(self._sounding):
            self._end(string, end_s, *self._log.verdicts[string - 1].tolist())
        return sorted(self._notes, key=lambda note: (note.onset_s, note.string))

    def _end(self, string: int, end_s: float, sure: float, cents: float, technique: float) -> None:
        if note := self._sounding.pop(string, None):
            self._ends_s[string] = end_s = max(end_s, note.onset_s + SHORTEST_S)
            if sure >= 0:
                played = ("", *TECHNIQUES)[int(technique)]
                note = note._replace(confidence=sure, cents=cents, technique=played)
            self._notes.append(note._replace(duration_s=end_s - note.onset_s))
