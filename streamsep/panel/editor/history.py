"""All that the player has done to a take, as steps that can be undone. It is kept as `edits.json`.

A row names its note by time and pitch, so it still applies after the take has been split again.
"""

from collections.abc import Iterable
from typing import Annotated, Self

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt

from streamsep.files.corrections import ADD, REMOVE, Correction
from streamsep.files.edits import FURTHEST_S, MOST_GAIN_DB, SILENT_DB, WIDEST_SHIFT
from streamsep.offline.edit.changes import UNCHANGED, Change
from streamsep.panel.kept import Kept

_MOST_STEPS, _MOST_ROWS = 200, 10_000  # that can be undone; the file is written at every step


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Row(_Frozen):
    """What has been said of one note."""

    onset_s: Annotated[float, Field(ge=0)]
    was: int | None  # the pitch that was heard, or None for a note that was added
    # What was really played:
    midi: int
    string: Annotated[int, Field(ge=1)] | None = None  # None leaves that to the decoder
    removed: bool = False
    # How it is to sound:
    shift: Annotated[float, Field(ge=-WIDEST_SHIFT, le=WIDEST_SHIFT)] = 0
    gain_db: Annotated[float, Field(ge=SILENT_DB, le=MOST_GAIN_DB)] = 0
    move_s: Annotated[float, Field(ge=-FURTHEST_S, le=FURTHEST_S)] = 0
    muted: bool = False

    def changed(self, **changes: object) -> Self:
        return self.model_validate(self.model_dump() | changes)

    def correction(self, name: str) -> Correction | None:
        if self.removed:
            return Correction(self.onset_s, action=REMOVE, was=self.was, where=name)
        if self.string is None:
            return None
        action = ADD if self.was is None else ""
        return Correction(
            self.onset_s, self.string, midi=self.midi, action=action, was=self.was, where=name
        )

    @property
    def says_something(self) -> bool:
        return self.removed or self.string is not None or self.change != UNCHANGED

    @property
    def change(self) -> Change:
        return Change(self.shift, SILENT_DB if self.muted else self.gain_db, self.move_s)


class Hints(_Frozen):
    """As the flags of `tab`. None is left to be found."""

    tempo: float | None = None
    metre: str | None = None
    first_downbeat_s: float | None = None
    frets: str | None = None


class Step(_Frozen):
    verb: str = ""  # for the button that undoes it
    rows: dict[str, Row | None] = {}  # by the name of the note; None takes the row away
    hints: Hints | None = None  # None leaves them


def _merged(steps: Iterable[Step]) -> Step:
    rows, hints = dict[str, Row | None](), None
    for step in steps:
        rows, hints = rows | step.rows, step.hints or hints
    return Step(rows={name: row for name, row in rows.items() if row}, hints=hints)


class History(Kept):
    settled: Step = Step()  # the steps that are too old to be undone
    steps: tuple[Step, ...] = ()
    undone: NonNegativeInt = 0  # so many of the last steps

    @property
    def done(self) -> tuple[Step, ...]:
        return self.steps[: max(len(self.steps) - self.undone, 0)]

    @property
    def to_undo(self) -> Step | None:
        return self.done[-1] if self.done else None

    @property
    def to_redo(self) -> Step | None:
        return next(iter(self.steps[len(self.done) :]), None)

    def outcome(self) -> tuple[dict[str, Row], Hints]:
        whole = _merged((self.settled, *self.done))
        return {name: row for name, row in whole.rows.items() if row}, whole.hints or Hints()

    def then(self, step: Step) -> "History":
        settled, steps = self.settled, [*self.done, step]
        while len(steps) > _MOST_STEPS or sum(len(old.rows) for old in steps[:-1]) > _MOST_ROWS:
            settled = _merged((settled, steps.pop(0)))
        return History(settled=settled, steps=tuple(steps))

    def back(self, steps: int) -> "History":
        """A negative number goes forward again."""
        return self.model_copy(update={"undone": len(self.steps) - len(self.done) + steps})
