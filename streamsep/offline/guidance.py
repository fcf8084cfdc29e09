"""What a user says of a take, beside what is heard: corrections, and where the hand was."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from streamsep.errors import StreamsepError
from streamsep.files.corrections import Correction, read_corrections
from streamsep.files.table import Table
from streamsep.files.text import quoted


class Guidance(NamedTuple):
    corrections: Sequence[Correction] = ()
    frets: tuple[int, int] | None = None  # the lowest and the highest

    def __bool__(self) -> bool:
        return bool(self.corrections or self.frets)


UNGUIDED = Guidance()


def read_guidance(
    corrections: Table | None, frets: str | tuple[int, int] | None, remark: Callable[[str], None]
) -> Guidance:
    rows = () if corrections is None else read_corrections(corrections, remark)
    return Guidance(rows, None if frets is None else _parse_frets(frets))


def _parse_frets(frets: str | tuple[int, int]) -> tuple[int, int]:
    text = "-".join(map(str, frets)) if isinstance(frets, tuple | list) else str(frets)
    match = re.fullmatch(r"\s*([0-9]{1,2})\s*[-\u2013:,]\s*([0-9]{1,2})\s*", text)
    if not match or int(match[1]) > int(match[2]):
        raise StreamsepError(
            f"--frets takes the lowest and the highest fret, such as 5-10, not {quoted(text)}"
        )
    return int(match[1]), int(match[2])
