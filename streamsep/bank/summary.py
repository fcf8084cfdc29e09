"""A bank in words."""

from collections.abc import Iterator

import numpy as np

from streamsep.bank.model import Bank, Source
from streamsep.dsp.pitch import hz_to_midi
from streamsep.files.pitch_names import pitch_name


def _facts(source: Source, capo: int | None) -> Iterator[str]:
    pitches = [note.midi for note in source.notes if note.midi is not None]
    if pitches:
        yield f"{pitch_name(min(pitches))} to {pitch_name(max(pitches))}"
    recorded = [index for index, note in enumerate(source.notes) if note.recorded]
    if capo is None:
        depth = max(note.partial_gains.shape[1] for note in source.notes)
        yield f"{sum(len(note.partial_gains) for note in source.notes)} atoms"
        yield from [f"up to {depth} frames deep"] * (depth > 1)
        yield f"{len(recorded)} of {len(source.notes)} notes recorded"
        yield "one note at a time" if source.monophonic else "polyphonic"
        return
    cents = 100 * np.median([hz_to_midi(n.partials_hz[0]) - n.midi for n in source.notes])
    yield f"{round(cents):+3d} cents"
    yield f"stiffness {source.notes[0].stiffness:.1e}"
    frets = " ".join(str(capo + index) for index in recorded)
    yield f"recorded at fret {frets}" if recorded else "not recorded"


def summarise(bank: Bank) -> Iterator[str]:
    if bank.description:
        yield bank.description
    if neck := bank.instrument:
        capo = f", capo at fret {neck.capo}" if neck.capo else ""
        yield f"{neck.frets} frets, {neck.scale_mm:g} mm scale, {neck.strings} strings{capo}"
    width = max(len(source.name) for source in bank.sources)
    for number, source in enumerate(bank.sources, 1):
        facts = ", ".join(_facts(source, neck.capo if neck else None))
        yield f"{number:2}  {source.name:{width}}  {facts}"
