#!/usr/bin/env python3
"""Score `streamsep split` on GuitarSet, as Senvaityte, Pauwels and Sandler (2019) scored theirs.

Each track's debleeded hexaphonic channels are summed, the sum is split, and BSS Eval compares the
result with the channels. FOLDER holds audio_hex-pickup_debleeded.zip and annotation.zip from
https://zenodo.org/record/3371780, unpacked. Any other option goes to `streamsep split`:

    guitarset_eval.py FOLDER --given-notes --method paper --mask ratio
"""

import argparse
import subprocess
import sys
import tempfile
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

from streamsep.dsp.metrics import bss_eval, plain_sdr_db
from streamsep.errors import StreamsepError
from streamsep.files.audio import read_audio
from streamsep.files.audio_out import write_audio

ENDING = "_hex_cln.wav"
HEADINGS = ("SDR", "SIR", "SAR", "plain SDR")


def find(folder: Path, ending: str) -> dict[str, Path]:
    """By track name, at any depth, since the archives have no folder of their own."""
    paths = (path for path in folder.rglob(f"*{ending}") if not path.name.startswith("."))
    return {path.name.removesuffix(ending): path for path in sorted(paths)}


def score_track(hexaphonic: Path, options: list[str]) -> np.ndarray:
    """(strings, len(HEADINGS)) in dB; NaN for a string that is silent."""
    channels, rate = read_audio(hexaphonic)
    if channels.shape[1] != 6:
        raise StreamsepError(f"{hexaphonic} has {channels.shape[1]} channels, not 6")
    truth = channels[:, ::-1]  # GuitarSet starts with the low E, and streamsep with the high one
    with tempfile.TemporaryDirectory() as work:
        mix, strings = Path(work, "mix.wav"), Path(work, "strings.wav")
        write_audio(mix, truth.sum(axis=1), rate)
        command = [sys.executable, "-m", "streamsep", "split", mix, "-o", strings, *options]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode:
            raise StreamsepError(f"split failed: {done.stderr.strip()}")
        estimate, _ = read_audio(strings)
    if estimate.shape != truth.shape:
        raise StreamsepError(f"split wrote {estimate.shape[1]} channels, not 6")
    return np.column_stack([*bss_eval(truth, estimate), plain_sdr_db(truth, estimate)])


def show(label: str, values: np.ndarray) -> None:
    print(f"{label:28}" + "".join(f"{value:10.2f}" for value in values), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tracks", default="*_comp", help="a pattern; default: the accompaniments")
    parser.add_argument("--limit", type=int, help="score this many, drawn by --seed")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--given-notes", action="store_true", help="pass the annotations, as the paper does"
    )
    args, options = parser.parse_known_args()
    audio, annotations = find(args.folder, ENDING), find(args.folder, ".jams")
    names = [name for name in audio if fnmatch(name, args.tracks)]
    if not names:
        sys.exit(f"{args.folder} holds no {args.tracks}{ENDING}; see --help")
    names = sorted(np.random.default_rng(args.seed).permutation(names)[: args.limit])

    print(f"{'dB, mean over strings':28}" + "".join(f"{heading:>10}" for heading in HEADINGS))
    tracks = []
    for name in names:
        try:
            if args.given_notes and name not in annotations:
                raise StreamsepError(f"there is no {name}.jams; unpack annotation.zip too")
            notes = ["--notes", str(annotations[name])] if args.given_notes else []
            scores = score_track(audio[name], options + notes)
        except StreamsepError as error:
            print(f"{name}: {error}", file=sys.stderr)
            continue
        tracks.append(np.nanmean(scores, axis=0))
        show(name, tracks[-1])
        if unscored := np.sum(np.isnan(scores[:, 0]) & ~np.isnan(scores[:, -1])):
            print(f"{name}: BSS Eval is undefined for {unscored} strings", file=sys.stderr)
    if tracks:
        show(f"mean of {len(tracks)} tracks", np.mean(tracks, axis=0))
        show("standard deviation", np.std(tracks, axis=0))
    if len(tracks) < len(names):
        sys.exit(f"{len(names) - len(tracks)} of {len(names)} tracks could not be scored")


if __name__ == "__main__":
    main()
