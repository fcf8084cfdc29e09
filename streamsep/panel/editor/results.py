"""The folder that a split of a take leaves, from which the editor works.

1_e.wav ...    a stem for each source
score.*        the tablature in each format
result.json    a `Result`
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.played_note import PlayedNote
from streamsep.kernels.lanes import LANES
from streamsep.offline.separation import Separation
from streamsep.offline.studio.decoding import Candidates
from streamsep.panel.kept import Kept
from streamsep.panel.words import plain
from streamsep.structure.bars import BarHints

if TYPE_CHECKING:
    from streamsep.offline.tab import Tablature

RESULT = "result.json"
_FORMATS = {
    ".gp5": "Guitar Pro",
    ".musicxml": "MusicXML",
    ".mid": "MIDI",
    ".txt": "Text",
    ".csv": "Note list",
}
Fields = dict[str, Any]  # of a PlayedNote


class Score(NamedTuple):
    summary: str
    text: str
    files: list[tuple[str, str]]  # a label and a name
    remarks: list[str]
    tempo: float | None
    metre: str | None
    downbeats_s: list[float]


class Evidence(NamedTuple):
    """The decoder's `Candidates`, which let a correction be tried without hearing anything."""

    notes: list[Fields]
    nats: list[list[float]]
    legato: list[float]

    @classmethod
    def of(cls, candidates: Candidates) -> "Evidence":
        nats = np.nan_to_num(candidates.evidence, neginf=-1e30).tolist()
        return cls([*map(fields_of, candidates.notes)], nats, candidates.legato.tolist())

    def candidates(self) -> Candidates:
        nats = np.reshape(self.nats, (-1, LANES))
        return Candidates([PlayedNote(**n) for n in self.notes], nats, np.array(self.legato), True)


class Result(Kept):
    sample_rate: int
    frames: int
    peak: float  # of the loudest stem
    stems: list[tuple[str, str]]  # the name of the source, and of its file
    tuning: tuple[int, ...] | None  # as it was given or found
    capo: int
    notes: list[Fields]
    evidence: Evidence | None  # None for a bank whose notes are not followed
    score: Score
    remarks: list[str]


def fields_of(note: PlayedNote) -> Fields:
    fields = note._asdict() | vars(note)
    return {name: np.asarray(value).item() for name, value in fields.items()}


def read_result(folder: Path) -> Result:
    try:
        return Result.model_validate_json((folder / RESULT).read_bytes())
    except (OSError, ValueError):
        raise StreamsepError("this take's result cannot be read; split it again") from None


def score_of(tab: "Tablature") -> Score:
    """It lists every format, and none has been written yet."""
    if not tab.notes:
        return Score("There are no notes", "", [], [], None, None, [])
    files = [(label, f"score{suffix}") for suffix, label in _FORMATS.items()]
    return Score(tab.summary(), tab.text, files, [], tab.tempo, tab.metre, tab.downbeats_s)


def write_score(separation: Separation, title: str, folder: Path) -> Score:
    from streamsep.offline.tab import Tablature  # slow to import, and often never needed

    score, files, remarks = score_of(tab := Tablature(separation, BarHints(), title)), [], []
    for label, name in score.files:
        try:
            tab.save(folder / name)
            files.append((label, name))
        except StreamsepError as error:
            remarks.append(f"No {label} file: {plain(str(error))}")
    return score._replace(files=files, remarks=remarks)
