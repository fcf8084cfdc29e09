"""Notes from a JAMS file. GuitarSet's has a `note_midi` annotation a string, 0 being the low E."""

import json
from pathlib import Path
from typing import Any

from streamsep.errors import StreamsepError
from streamsep.files.played_note import LATEST_S, STANDARD_TUNING, PlayedNote, fret_of
from streamsep.files.text import read_text

LIMIT_MB = 64  # pitch contours make up most of a file
_STRINGS = {str(source): 6 - source for source in range(6)}


def read_jams(path: Path) -> list[PlayedNote]:
    try:
        annotations = json.loads(read_text(path, limit_mb=LIMIT_MB))["annotations"]
        wanted = [entry for entry in annotations if entry["namespace"] == "note_midi"]
        notes = [note for annotation in wanted for note in _notes(annotation)]
    except json.JSONDecodeError as error:
        raise StreamsepError(f"{path} line {error.lineno}: not JSON ({error.msg})") from None
    except RecursionError:
        raise StreamsepError(f"{path} is nested too deeply to be a JAMS file") from None
    except KeyError as error:
        raise StreamsepError(f"{path} is not a JAMS file: {error} is missing") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise StreamsepError(f"{path} is not a JAMS file: {error}") from None
    if not wanted:
        raise StreamsepError(f"{path} has no note_midi annotation")
    return notes


def _notes(annotation: Any) -> list[PlayedNote]:
    string = _STRINGS.get(str(annotation.get("annotation_metadata", {}).get("data_source")))
    data, keys = annotation["data"], ("time", "duration", "value")
    if isinstance(data, dict):  # the dense layout: a list a field
        data = [dict(zip(keys, row, strict=True)) for row in zip(*map(data.get, keys), strict=True)]
    notes = []
    for entry in data:
        onset, duration, midi = (float(entry[key]) for key in keys)
        if not (0 <= onset <= LATEST_S and 0 <= duration <= LATEST_S and 0 <= midi <= 127):
            raise ValueError(f"a note has time {onset}, duration {duration} and value {midi}")
        fret = fret_of(midi, string, STANDARD_TUNING)
        notes.append(PlayedNote(onset, duration, string, fret, midi))
    return notes
