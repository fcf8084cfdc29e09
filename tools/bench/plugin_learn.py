"""A calibration in a real host, against a calibrated `split --quality live`, on real lead playing.

    python -m tools.bench.plugin_learn DATA streamsep-strings.vst3

DawDreamer plays each guitar's calibration notes with Calibrate on, saves, and closes. Each take is
then played by a new plugin that has loaded that state. docs/measurements/recordings.md describes
DATA.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from streamsep import Processor, train_notes
from streamsep.files.audio import audio_files
from tools.bench import corpus
from tools.bench.metrics import played_string_share
from tools.bench.trials import lead_take
from tools.testbed.dawdreamer_host import Track

NOTE_S, GAP_S, FADE_S = 1.5, 0.3, 0.03
STRINGS = slice(2, 8)  # of the plugin's outputs
COLUMNS = ("plugin", "calibrated plugin", "calibrated split")


def lesson(takes: corpus.Takes) -> np.ndarray:
    """The notes in the order that the plugin asks for, each damped before the next."""
    parts = []
    for position in sorted(takes, key=lambda position: (-position[0], position[1])):
        note = takes[position][0][: round(NOTE_S * corpus.RATE)]
        fade = np.minimum(np.arange(len(note))[::-1] / (FADE_S * corpus.RATE), 1)
        parts += [note * fade, np.zeros(round(GAP_S * corpus.RATE))]
    return np.concatenate(parts).astype(np.float32)


def learn(bundle: Path, takes: corpus.Takes, state: Path) -> str:
    """Return what the plugin then shows."""
    track = Track(bundle, corpus.RATE)
    track.set("calibrate", 1)
    track.render(lesson(takes))
    track.plugin.save_state(str(state))
    status, notes = track.text("calibration status"), track.text("notes calibrated")
    return f"{status}, {notes} of {len(takes)} notes"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("bundle", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="start each take so many ms later")
    arguments, rows = parser.parse_args(), []
    bundle = arguments.bundle.resolve()
    print(f"{'':28}", *(f"{column:>18}" for column in COLUMNS))
    for folder in sorted(path.parent for path in arguments.data.glob("lead/*/calibration")):
        takes = corpus.recorded_takes(folder / "calibration")
        bank = train_notes(takes, sample_rate=corpus.RATE)
        with TemporaryDirectory() as work:
            print(f"{folder.name}: {learn(bundle, takes, state := Path(work, 'state'))}")
            for path in audio_files(folder):
                audio, rate, notes = lead_take(path, arguments.seed)
                splits = [Track(bundle, rate, s).render(audio)[:, STRINGS] for s in (None, state)]
                splits += [Processor.from_preset("hex", sample_rate=rate, bank=bank).process(audio)]
                rows.append([played_string_share(split, rate, notes) for split in splits])
                print(f"  {path.stem:26}", *(f"{share:18.1%}" for share in rows[-1]), flush=True)
    if not rows:
        parser.error(f"{arguments.data / 'lead'} has no guitar with takes and a calibration")
    print(f"{'mean':28}", *(f"{share:18.1%}" for share in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
