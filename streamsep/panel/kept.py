"""The panel's own files: JSON with a version. One that cannot be read is set aside, never lost."""

import json
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ConfigDict

from streamsep.errors import StreamsepError
from streamsep.files.atomic import replacing
from streamsep.files.audio_out import output_folder
from streamsep.files.text import read_text

_LIMIT_MB = 20


class Kept(BaseModel):
    """Every field has a default, so that a file from before the field was added still opens."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)
    version: int = 1


Model = TypeVar("Model", bound=Kept)


def write_kept(path: Path, content: Kept) -> None:
    text = json.dumps(content.model_dump(mode="json"), indent=1)
    with output_folder(path.parent), replacing(path) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8", newline="\n")


def read_kept(path: Path, model: type[Model], remark: Callable[[str], None]) -> Model | None:
    """None if there is no such file, or if it had to be set aside."""
    if not path.exists():
        return None
    fault = "is damaged"
    with suppress(StreamsepError, ValueError, TypeError, KeyError, RecursionError):
        data = json.loads(read_text(path, limit_mb=_LIMIT_MB))
        if data["version"] <= model.model_fields["version"].default:
            return model.model_validate(data)
        fault = "is from a newer streamsep"
    names = (path.with_name(f"{path.stem} set aside {n}{path.suffix}") for n in count(1))
    aside = next(name for name in names if not name.exists())
    try:
        path.rename(aside)
        remark(f"{path} {fault}, so it was set aside as “{aside.name}”.")
    except OSError as error:
        remark(f"{path} {fault}, and could not be set aside: {error.strerror}.")
    return None
