"""A decomposition as a folder: audio for each part, the factors, and a picture."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from streamsep.bank.file import save_bank
from streamsep.factorize.descent import Progress
from streamsep.files.atomic import check_outputs, replacing
from streamsep.files.audio_out import AudioWriter, stem_paths
from streamsep.offline.decompose.recording import Decomposition, Recording, part_blocks
from streamsep.plots.parts import PartsPicture

FORMAT, VERSION = "streamsep-factors", 1
FACTORS, PICTURE = "factors.npz", "decomposition.png"


def write_results(
    recording: Recording,
    found: Decomposition,
    model: str,
    *,
    folder: Path,
    bank_out: Path | None,
    inputs: Sequence[Path | None],
    progress: Progress,
) -> list[Path]:
    """Nothing replaces an older file until all the work is done. Returns older parts left over."""
    reader = recording.reader
    picture = PartsPicture(found.names, recording.hz, recording.frames, recording.hop_s)
    with ExitStack() as stack:
        paths = stem_paths(folder, found.names)
        factors, image = folder / FACTORS, folder / PICTURE
        extras = {folder / f"{name}.wav": samples for name, samples in found.extras.items()}
        check_outputs([*paths, factors, image, *extras, bank_out], inputs)

        def open_audio(path: Path, frames: int, channels: int) -> AudioWriter:
            layout = {"sample_rate": reader.sample_rate, "channels": channels, "frames": frames}
            return stack.enter_context(AudioWriter(path, **layout))

        writers = [open_audio(path, reader.frames, reader.channels) for path in paths]
        for block in part_blocks(recording, found, progress, picture.add):
            for part, writer in enumerate(writers):
                writer.write(block[:, part])
        for path, samples in extras.items():
            writers.append(open_audio(path, *samples.shape))
            writers[-1].write(samples)
        for writer in writers:
            writer.finish()
        about = {"format": FORMAT, "version": VERSION, "model": model, "names": found.names}
        arrays = {**about, "hz": recording.hz, "hop_s": recording.hop_s, **found.factors}
        np.savez(stack.enter_context(replacing(factors)), **arrays)
        picture.save(stack.enter_context(replacing(image)), f"{reader.path.name}: {found.summary}")
        if bank_out and found.bank:
            save_bank(found.bank, bank_out)
    numbered = (path for path in folder.glob("*.wav") if re.match(r"\d+_", path.name))
    return sorted(set(numbered) - set(paths))
