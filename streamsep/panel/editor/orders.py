"""What the page can do to a take. Each order runs in a thread of the server, one at a time."""

import secrets
import shutil
import threading
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt, validate_call

from streamsep.errors import StreamsepError
from streamsep.files.atomic import replacing
from streamsep.files.edits import MOST_GAIN_DB, SILENT_DB, WIDEST_SHIFT
from streamsep.files.played_note import HIGHEST_FRET
from streamsep.guitar.tunings import named_tunings, tuning_name
from streamsep.kernels.types import Array
from streamsep.offline.edit.changes import NEAR_S as STROKE_S
from streamsep.offline.edit.changes import UNCHANGED, string_cents, tuned
from streamsep.offline.edit.patches import KEPT_PATCHES
from streamsep.offline.edit.recent import Recent
from streamsep.panel.editor.exports import GUITAR, Exports, clear_leftovers, hints_for
from streamsep.panel.editor.hearing import Hearing
from streamsep.panel.editor.history import Hints, History, Row, Step
from streamsep.panel.editor.revision import NEAR_S, Revision
from streamsep.panel.guitar import Guitar
from streamsep.panel.kept import read_kept, write_kept
from streamsep.panel.orders import order
from streamsep.panel.takes import Take, Takes

Names = Annotated[list[str], Field(min_length=1)]
Number = Annotated[float, Field(allow_inf_nan=False)]
View = dict[str, Any]

_LONGEST_PIECE_S = 10
_VERBS = {"shift": "retune", "gain_db": "level", "move_s": "nudge"}


class Editor:
    def __init__(self, takes: Takes, take: Take) -> None:
        assert take.result
        self.take, self._takes, self._turn = take, takes, threading.RLock()
        self._hearing = Hearing(take.result, take.details.guitar or Guitar())
        self._recent, self._path = Recent(KEPT_PATCHES), take.folder / "edits.json"
        self._remarks = list(self._hearing.result.remarks)
        clear_leftovers(take)
        history = read_kept(self._path, History, self._remarks.append) or History()
        self._now = Revision(self._hearing, history, self._recent)
        self.exports = Exports(self._now, take, self._turn)

    @order
    def show(self) -> View:
        """`Opened` in `page/state.d.ts`."""
        now, result = self._now, self._hearing.result
        undo, redo = now.history.to_undo, now.history.to_redo
        neck = result.tuning and {
            "tuning": (own := tuning_name(result.tuning)),
            "tunings": [*{n.names[0]: 0 for n in named_tunings(len(result.tuning))} | {own: 0}],
            "capo": result.capo,
        }
        return result.model_dump(include={"sample_rate", "frames", "stems"}) | {
            "revision": now.key,
            "neck": neck,
            "editable": bool(result.evidence),
            "edited": now.is_edited,
            "notes": now.shown_notes(),
            "string_cents": string_cents(now.sounding),
            "hints": now.hints.model_dump(),
            "undo": undo and undo.verb,
            "redo": redo and redo.verb,
            "remarks": [*self._remarks, *now.remarks()],
        }

    @order
    def score(self) -> View:
        """On a long take this takes seconds, so it is apart from `show`."""
        return self.exports.score()._asdict()

    @order
    def prepare(self) -> None:
        """Do now what the first correction would have to wait for."""
        with self._turn:
            _ = self._hearing.result.evidence and self._hearing.studio

    @order
    def keep_for_looping(self) -> View:
        if self._now.is_edited:
            with replacing(self._takes[self.take.key].edited_audio) as temporary:
                shutil.copyfile(self.exports.path(GUITAR), temporary)
        return self.show()

    @validate_call
    def sound(
        self,
        start: NonNegativeInt,
        stop: PositiveInt,
        speed: Annotated[float, Field(ge=0.5, le=1)] = 1,
        before: bool = False,
        only: tuple[str, ...] = (),
        columns: Annotated[int, Field(ge=0, le=4096)] = 0,
    ) -> Array:
        """These frames of each source; or, with `columns`, their outline."""
        if not 0 < stop - start <= _LONGEST_PIECE_S * self._hearing.sample_rate:
            raise StreamsepError(f"a piece of sound has up to {_LONGEST_PIECE_S} seconds")
        with self._turn:
            if columns:
                return self._now.outline(start, stop, columns)
            return self._now.sound(start, stop, speed=speed, before=before, only=only)

    # Corrections say what was really played.

    @order
    def restring(self, notes: Names, by: int) -> View:
        """The same pitches, so many strings lower."""
        with self._turn:
            strings = {name: self._string_of(name) + by for name in notes}
            if not all(1 <= string <= self._hearing.sources for string in strings.values()):
                raise StreamsepError(f"there is no {'lower' if by > 0 else 'higher'} string")
            rows = {name: self._now.row(name).changed(string=s) for name, s in strings.items()}
            return self._step("move to another string", self._displaced(rows.values()) | rows)

    @order
    def refret(self, notes: Names, fret: Annotated[int, Field(ge=0, le=HIGHEST_FRET)]) -> View:
        """The fret counts from the capo."""

        def place(name: str) -> View:
            string = self._string_of(name)
            return {"string": string, "midi": self._open_pitch(string) + fret}

        return self._change("change of fret", notes, place)

    @order
    def confirm(self, notes: Names) -> View:
        return self._change("confirm", notes, lambda name: {"string": self._string_of(name)})

    @order
    def remove(self, notes: Names) -> View:
        with self._turn:
            rows = {name: self._now.row(name).changed(removed=True) for name in notes}
            return self._step("delete", {n: r if r.was else None for n, r in rows.items()})

    @order
    def add(self, onset_s: NonNegativeFloat, string: PositiveInt) -> View:
        """Near another note it joins that one's chord. Its fret is a guess."""
        with self._turn:
            played, open_pitch = self._now.played, self._open_pitch(string)
            near = [note for note in played if abs(note.onset_s - onset_s) < STROKE_S]
            if any(note.string == string for note in near):
                raise StreamsepError(f"string {string} has a note there already")
            if near:
                onset_s = min(near, key=lambda note: abs((note.string or 0) - string)).onset_s
            midi = self._hearing.likeliest_pitch(played, onset_s, string) or open_pitch
            row = Row(onset_s=onset_s, was=None, midi=midi, string=string)
            name = f"new {secrets.token_hex(4)}"
            return self._step("add", {name: row}, chosen=[name])

    # Edits change the sound.

    @order
    def reshape(
        self, notes: Names, part: Literal["shift", "gain_db", "move_s"], value: Number, add: bool
    ) -> View:
        """Set that part of their change to `value`, or `add` it."""

        def reshaped(name: str) -> View:
            row = self._now.row(name)
            wanted = round(value + add * getattr(row, part), 4)
            if part == "shift" and abs(wanted) > WIDEST_SHIFT:
                raise StreamsepError(f"a note can be retuned by {WIDEST_SHIFT} semitones at most")
            if part == "gain_db" and not SILENT_DB <= wanted <= MOST_GAIN_DB:
                raise StreamsepError(f"a level goes from {SILENT_DB} to +{MOST_GAIN_DB} dB")
            if part == "move_s" and not 0 <= row.onset_s + wanted < self._hearing.seconds:
                raise StreamsepError("the note would leave the recording")
            return {part: wanted}

        return self._change(_VERBS[part], notes, reshaped)

    @order
    def tune(self, notes: Names) -> View:
        def in_tune(name: str) -> View:
            change, note = self._now.row(name).change, self._now.notes[name]
            return {"shift": round(tuned({note: change}, [note], 1)[note].shift, 4)}

        return self._change("put in tune", notes, in_tune)

    @order
    def mute(self, notes: Names, on: bool) -> View:
        return self._change("mute" if on else "unmute", notes, lambda _: {"muted": on})

    @order
    def reset(self, notes: Names) -> View:
        """As they sounded. Their corrections stay."""
        return self._change("reset", notes, lambda _: UNCHANGED._asdict() | {"muted": False})

    # The whole take.

    @order
    def hint(self, hints: Hints) -> View:
        hints_for(hints, self._hearing.result)
        if not 0 <= (hints.first_downbeat_s or 0) < self._hearing.seconds:
            raise StreamsepError("the first downbeat is outside the recording")
        with self._turn:
            return self._step("setting of the tab", {}, hints=hints)

    @order
    def start_over(self) -> View:
        with self._turn:
            return self._step("start over", dict.fromkeys(self._now.rows), hints=Hints())

    @order
    def undo(self) -> View:
        with self._turn:
            return self._travel(self._now.history.to_undo, 1)

    @order
    def redo(self) -> View:
        with self._turn:
            return self._travel(self._now.history.to_redo, -1)

    def _string_of(self, name: str) -> int:
        self._now.row(name)
        return self._now.notes[name].string or 1

    def _open_pitch(self, string: int) -> int:
        result = self._hearing.result
        if not result.tuning or string > len(result.tuning):
            raise StreamsepError("this take has no such string")
        return result.tuning[string - 1] + result.capo

    def _displaced(self, rows: Iterable[Row]) -> dict[str, Row | None]:
        """A note that was put on a string gives way to a later one, if only its string was said."""
        return {
            name: old.changed(string=None)
            for row in rows
            for name, old in self._now.rows.items()
            if old.string == row.string and abs(old.onset_s - row.onset_s) < NEAR_S / 2
            if old.midi == old.was
        }

    def _change(self, verb: str, notes: list[str], changes: Callable[[str], View]) -> View:
        with self._turn:
            return self._step(verb, {n: self._now.row(n).changed(**changes(n)) for n in notes})

    def _step(
        self,
        verb: str,
        rows: dict[str, Row | None],
        *,
        hints: Hints | None = None,
        chosen: list[str] | None = None,
    ) -> View:
        """One that changes nothing is not kept, and one that cannot be true is refused."""
        old = self._now
        if rows and not self._hearing.result.evidence:
            raise StreamsepError("notes can be edited only with a pitched calibration")
        rows = {name: row if row and row.says_something else None for name, row in rows.items()}
        rows = {name: row for name, row in rows.items() if row != old.rows.get(name)}
        if rows or hints not in (None, old.hints):
            history = old.history.then(Step(verb=verb, rows=rows, hints=hints))
            new = Revision(self._hearing, history, self._recent)
            for name, reason in new.refused.items():
                if name in rows or name not in old.refused:
                    raise StreamsepError(reason)
            self._adopt(new)
        return self.show() | {"chosen": chosen}

    def _travel(self, step: Step | None, back: int) -> View:
        if step:
            self._adopt(Revision(self._hearing, self._now.history.back(back), self._recent))
        return self.show() | {"chosen": [*step.rows] if step and step.rows else None}

    def _adopt(self, revision: Revision) -> None:
        take = self._takes[self.take.key]  # it may have been deleted or renamed
        write_kept(self._path, revision.history)
        self._now, self.exports = revision, Exports(revision, take, self._turn, self.exports)
        self._takes.change(take.key, revision=revision.key, edited=revision.is_edited)
