"""What `calibrate` says to the player, live and about a recording."""

from collections.abc import Iterator
from itertools import count
from pathlib import Path

import numpy as np
import typer

from streamsep.bank.calibration import (
    Calibration,
    PluckFinder,
    hear,
    hear_open_string,
    hear_recording,
    sequence,
)
from streamsep.bank.open_strings import expected_after, possible_after
from streamsep.bank.single_note import MeasuredNote
from streamsep.bank.train_notes import Position
from streamsep.cli.console import say
from streamsep.errors import StreamsepError
from streamsep.files.audio import MonoReader
from streamsep.files.pitch_names import pitch_name
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.tunings import describe_tuning
from streamsep.kernels.types import Array

ENOUGH = 0.8  # with fewer of a recording's notes in order, they may be on other strings
PATIENCE_S = 15.0
MISSES = 3  # of a fretted note, after which the open string may have been the wrong one


def _name(instrument: Instrument, at: Position) -> str:
    string, fret = at
    return f"string {string}, fret {fret} ({pitch_name(instrument.tuning[string - 1] + fret)})"


def _plucks(finder: PluckFinder, blocks: Iterator[Array], sample_rate: int) -> Iterator[Array]:
    waited = 0
    for block in blocks:
        waited += len(block)
        for pluck in finder.feed(block):
            waited = 0
            yield pluck
        if waited - len(block) <= PATIENCE_S * sample_rate < waited:
            say("No note has come in yet. Check the volume knob, the cable and --channel.")


def say_tuning(instrument: Instrument, expected: Instrument) -> None:
    if instrument.tuning != expected.tuning:
        say(f"It has {len(instrument.tuning)} strings, in {describe_tuning(instrument.tuning)}.")


class _Dialogue:
    """Asks for one string after another, from the lowest. Each tells more of the tuning."""

    def __init__(
        self, blocks: Iterator[Array], sample_rate: int, instrument: Instrument, finds_tuning: bool
    ) -> None:
        self._finder, self._rate = PluckFinder(sample_rate), sample_rate
        self._plucks = _plucks(self._finder, blocks, sample_rate)
        self._named, self._finds = instrument, finds_tuning
        self._peaks: list[float] = []
        self.opens: list[int] = []  # from the lowest
        self.notes: list[MeasuredNote] = []  # in the order of the sequence

    @property
    def instrument(self) -> Instrument:
        return expected_after(self._named, self.opens) if self._finds else self._named

    def _hear(self, pluck: Array, at: Position) -> MeasuredNote:
        if not self._finds or at[1] != self._named.capo:
            return hear(pluck, self._rate, self.instrument, at)
        possible = possible_after(self._named, self.opens)
        note = hear_open_string(pluck, self._rate, self.instrument, at[0], possible)
        self.opens.append(round(note.midi) - at[1])
        return note

    def ask(self, order: list[Position]) -> None:
        """For the next note, until it is heard or its string has to start again."""
        instrument, at = self.instrument, order[len(self.notes)]
        fretted = at[1] - instrument.capo
        freedom = ", or as it is tuned" if self.notes else ", or your lowest string as it is tuned"
        prompt = f"{len(self.notes) + 1:2} of {len(order)}: play {_name(instrument, at)}"
        for miss in count(1):
            typer.echo(prompt + freedom * (self._finds and not fretted))
            try:
                note = self._hear(pluck := next(self._plucks), at)
                break
            except StreamsepError as error:
                typer.echo(f"          Once more: {error}.")
            if self._finds and fretted and miss == MISSES:
                typer.echo("          Let us take this string from the start.")
                del self.opens[-1], self.notes[order.index((at[0], instrument.capo)) :]
                return
        self.notes.append(note)
        self._peaks.append(np.ptp(pluck) / 2)
        self._finder.usual_peak = float(np.median(self._peaks))
        pitch = f"{pitch_name(note.midi)}, " * (self.instrument != instrument)
        typer.echo(f"          Good ({pitch}{100 * (note.midi - round(note.midi)):+.0f} cents).")


def ask_for_notes(
    blocks: Iterator[Array], sample_rate: int, instrument: Instrument, *, finds_tuning: bool
) -> Calibration:
    dialogue = _Dialogue(blocks, sample_rate, instrument, finds_tuning)
    say("Tune up first. Pluck each note once as you normally play, with the other strings damped.")
    while len(dialogue.notes) < len(order := sequence(dialogue.instrument)):
        dialogue.ask(order)
    return Calibration(dialogue.instrument, dict(zip(order, dialogue.notes, strict=True)))


def notes_of_recording(
    path: Path, channel: str | None, instrument: Instrument, *, finds_tuning: bool
) -> Calibration:
    with MonoReader(path, channel) as reader:
        if reader.remark:
            say(f"{path}: {reader.remark}")
        blocks, rate = reader.blocks(), reader.sample_rate
        calibration = hear_recording(blocks, rate, instrument, finds_tuning=finds_tuning)
    instrument, heard, clipped = calibration
    order = sequence(instrument)
    missing = [_name(instrument, at) for at in order if at not in heard]
    clipping = f"; {clipped} were clipped" if clipped else ""
    if len(heard) < ENOUGH * len(order):
        frets = ", ".join(str(fret) for string, fret in order if string == 1)
        raise StreamsepError(
            f"{path} has only {len(heard)} of the {len(order)} notes{clipping}. Play frets {frets} "
            "on each string in turn, from the lowest, and let each ring alone for a second"
        )
    if missing:
        say(f"Not heard, so filled in from their neighbours: {'; '.join(missing)}{clipping}")
    return calibration
