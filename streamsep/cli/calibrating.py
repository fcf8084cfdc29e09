"""What `calibrate` says to the player, live and about a recording."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import typer

from streamsep.bank.calibration import PluckFinder, hear, hear_recording, sequence
from streamsep.bank.single_note import MeasuredNote
from streamsep.bank.train_notes import Position
from streamsep.cli.console import say
from streamsep.errors import StreamsepError
from streamsep.files.audio import MonoReader
from streamsep.files.pitch_names import pitch_name
from streamsep.guitar.instrument import Instrument
from streamsep.kernels.types import Array

ENOUGH = 0.8  # with fewer of a recording's notes in order, they may be on other strings
PATIENCE_S = 15.0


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


def ask_for_notes(
    blocks: Iterator[Array], sample_rate: int, instrument: Instrument
) -> dict[Position, MeasuredNote]:
    finder, order, heard, peaks = PluckFinder(sample_rate), sequence(instrument), {}, []
    plucks = _plucks(finder, blocks, sample_rate)
    say("Tune up first. Pluck each note once as you normally play, with the other strings damped.")
    for number, at in enumerate(order, 1):
        while at not in heard:
            typer.echo(f"{number:2} of {len(order)}: play {_name(instrument, at)}")
            pluck = next(plucks)
            try:
                heard[at] = hear(pluck, sample_rate, instrument, at)
            except StreamsepError as error:
                typer.echo(f"          Once more: {error}.")
        peaks.append(np.ptp(pluck) / 2)
        finder.usual_peak = float(np.median(peaks))
        typer.echo(f"          Good ({100 * (heard[at].midi - round(heard[at].midi)):+.0f} cents).")
    return heard


def notes_of_recording(
    path: Path, channel: str | None, instrument: Instrument
) -> dict[Position, MeasuredNote]:
    with MonoReader(path, channel) as reader:
        if reader.remark:
            say(f"{path}: {reader.remark}")
        heard, clipped = hear_recording(reader.blocks(), reader.sample_rate, instrument)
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
    return heard
