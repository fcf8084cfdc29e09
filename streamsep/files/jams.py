"""The timed values of a JAMS file's annotations."""

import json
from pathlib import Path
from typing import Any

from streamsep.errors import StreamsepError
from streamsep.files.notes_jams import LIMIT_MB
from streamsep.files.played_note import LATEST_S
from streamsep.files.text import read_text

_FIELDS = ("time", "duration", "value")


def read_annotation(path: Path, kind: str) -> list[tuple[float, float, Any]]:
    """Time, duration and value from the first annotation whose namespace starts with `kind`."""
    try:
        for annotation in json.loads(read_text(path, limit_mb=LIMIT_MB))["annotations"]:
            if annotation["namespace"].startswith(kind):
                return _observations(annotation["data"])
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        reason = f"{error} is missing" if isinstance(error, KeyError) else error
        raise StreamsepError(f"{path} is not a JAMS file: {reason}") from None
    raise StreamsepError(f"{path} has no {kind} annotation")


def _observations(data: Any) -> list[tuple[float, float, Any]]:
    """JAMS has a list for each field, or an object for each observation."""
    columns = [data[f] if isinstance(data, dict) else [row[f] for row in data] for f in _FIELDS]
    rows = [(float(at), float(length), value) for at, length, value in zip(*columns, strict=True)]
    if not all(0 <= at <= LATEST_S and 0 <= length <= LATEST_S for at, length, _ in rows):
        raise ValueError("a time or a duration is out of range")
    return rows
