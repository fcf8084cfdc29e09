"""Print the engine's table in docs/measurements.md, or some of its rows.

    python -m tools.bench.figures DATA [ROW...] [--quality live]

A ROW is a name or a pattern, such as 'lead*'; --list shows them. docs/measurements.md says what
DATA holds, and where each part of it comes from.
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import NamedTuple

from streamsep import StreamsepError
from tools.bench import losses, trials
from tools.bench.trials import CHORDS, IDEAL, NYLON, SOLOS, STRUMS, UNHEARD, Figures, Trial

QUALITIES = ("live", "studio")
COLUMNS = (*QUALITIES, IDEAL)
STUDIO = ("studio",)
DB, SHARE, F1, MS = "{:.1f} dB", "{:.0%}", "{:.2f}", "{:.0f} ms"
EXACT = {DB: "{:.3f} dB", SHARE: "{:.2%}", F1: "{:.3f}", MS: "{:.2f} ms"}


class Row(NamedTuple):
    label: str
    run: Callable[[Trial], Figures]
    figure: str
    form: str
    qualities: tuple[str, ...] = QUALITIES


def with_pick(run: Callable[[Trial], Figures]) -> Callable[[Trial], Figures]:
    return lambda trial: run(replace(trial, preset="hex-pick"))


unheard = partial(trials.strings, material=UNHEARD, calibrated=False)
chords, solos, nylon = (partial(trials.strings, material=m) for m in (CHORDS, SOLOS, NYLON))
chords_midi, solos_midi = (partial(trials.midi, material=m) for m in (CHORDS, SOLOS))
retune = partial(trials.retune, material=CHORDS)
lead, lead_calibrated = (partial(trials.lead, calibrated=c) for c in (False, True))
tab, tab_more = (partial(trials.tablature, folder=f) for f in ("recordings", "more"))
real = trials.hexaphonic
strums = partial(trials.strings, material=STRUMS)
strums_default = partial(strums, calibrated=False)
crunch, high_gain = (partial(trials.amped, drive_db=db) for db in (12, 30))
ROWS = {
    "hex": Row("SDR, real hexaphonic takes", real, "sdr", DB, COLUMNS),
    "hex-barre": Row("SDR, real barre chords", real, "barre", DB, COLUMNS),
    "hex-arpeggio": Row("SDR, a real arpeggio", real, "arpeggio", DB, COLUMNS),
    "hex-stray": Row("stray, real hexaphonic takes", real, "stray", DB, COLUMNS),
    "hex-barre-stray": Row("stray, real barre chords", real, "barre-stray", DB, COLUMNS),
    "hex-arpeggio-stray": Row("stray, a real arpeggio", real, "arpeggio-stray", DB, COLUMNS),
    "strums": Row("SDR, full strums", strums, "sdr", DB, COLUMNS),
    "strums-stray": Row("stray, full strums", strums, "stray", DB, COLUMNS),
    "strums-right": Row("notes on their own string, full strums", strums, "right", SHARE),
    "strums-default": Row("SDR, full strums, no calibration", strums_default, "sdr", DB, COLUMNS),
    "strums-default-stray": Row("stray, the same", strums_default, "stray", DB, COLUMNS),
    "strums-told": Row("SDR, full strums, notes given", partial(strums, told=True), "sdr", DB),
    "chords": Row("SDR, chords", chords, "sdr", DB, COLUMNS),
    "chords-stray": Row("stray, chords", chords, "stray", DB, COLUMNS),
    "chords-default": Row(
        "the same with no calibration", partial(chords, calibrated=False), "sdr", DB
    ),
    "chords-told": Row("the same with the notes given", partial(chords, told=True), "sdr", DB),
    "chords-treble": Row("SDR above 4.5 kHz, chords", chords, "treble", DB),
    "chords-right": Row("notes on their own string, chords", chords, "right", SHARE),
    "chords-leak": Row("leak, chords", chords, "leak", DB),
    "solos": Row("SDR, solos", solos, "sdr", DB),
    "solos-leak": Row("leak, solos", solos, "leak", DB),
    "pick-chords": Row("SDR with `pick`, chords", with_pick(chords), "sdr", DB, ("live",)),
    "pick-chords-leak": Row("leak with it", with_pick(chords), "leak", DB, ("live",)),
    "pick-solos": Row("SDR with `pick`, solos", with_pick(solos), "sdr", DB, ("live",)),
    "pick-solos-leak": Row("leak with it", with_pick(solos), "leak", DB, ("live",)),
    "unheard": Row("SDR, chords on an unheard electric, no calibration", unheard, "sdr", DB),
    "unheard-leak": Row("leak, the same", unheard, "leak", DB),
    "unheard-right": Row("notes on their own string, the same", unheard, "right", SHARE),
    "nylon": Row("SDR, chords on nylon", nylon, "sdr", DB),
    "nylon-right": Row("notes on their own string, nylon", nylon, "right", SHARE),
    "delay-chords": Row("pluck to MIDI note, chords", chords_midi, "delay", MS, ("live",)),
    "delay-chords-f1": Row("F1 of those notes", chords_midi, "f1", F1, ("live",)),
    "delay-solos": Row("pluck to MIDI note, solos", solos_midi, "delay", MS, ("live",)),
    "delay-solos-f1": Row("F1 of those notes", solos_midi, "f1", F1, ("live",)),
    "retune": Row("spectral SDR of a virtual DADGAD", retune, "sdr", DB),
    "retune-pickup": Row("the same from the true strings", retune, "pickup", DB, ("live",)),
    "retune-dry": Row("the same with no shift", retune, "dry", DB, ("live",)),
    "lead-default": Row("real lead on the played string, no calibration", lead, "share", SHARE),
    "lead-default-f1": Row("F1 of its notes", lead, "f1", F1),
    "lead": Row("real lead on the played string", lead_calibrated, "share", SHARE),
    "lead-f1": Row("F1 of its notes", lead_calibrated, "f1", F1),
    "tab": Row("tablature F1, GuitarSet recordings", tab, "f1", F1),
    "tab-more": Row("tablature F1, six more", tab_more, "f1", F1),
    "amped": Row("tablature F1 through a crunchy amplifier", crunch, "f1", F1, STUDIO),
    "amped-licks": Row("the licks alone", crunch, "licks", F1, STUDIO),
    "amped-chords": Row("the chords alone", crunch, "chords", F1, STUDIO),
    "amped-notes": Row("F1 of the notes, on any string", crunch, "notes", F1, STUDIO),
    "high-gain": Row("tablature F1 through a high-gain amplifier", high_gain, "f1", F1, STUDIO),
    **{
        f"error-{name}": Row(f"share of the error on chords: {label}", chords, name, SHARE)
        for name, label in losses.CAUSES.items()
    },
}


def main(words: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, nargs="?")
    parser.add_argument("rows", nargs="*", default=["*"], metavar="row")
    parser.add_argument("--list", action="store_true", help="show the rows' names")
    parser.add_argument("--quality", choices=COLUMNS, help="only this column")
    parser.add_argument("--preset", default="hex", help="one whose first outputs are the strings")
    parser.add_argument(
        "--seed", type=int, default=0, help="any but 0 draws other passages, and shifts real takes"
    )
    parser.add_argument("--exact", action="store_true", help="show more digits")
    args = parser.parse_intermixed_args(words)
    if args.list:
        print("\n".join(f"{name:21}{row.label}" for name, row in ROWS.items()))
        return
    if not (args.data and args.data.is_dir()):
        parser.error("give the folder of the recordings; docs/measurements.md has its layout")
    if args.seed < 0:
        parser.error("the seed is 0 or more")
    for pattern in args.rows:
        if not any(fnmatch(name, pattern) for name in ROWS):
            parser.error(f"there is no row {pattern}; see --list")
    rows = {n: row for n, row in ROWS.items() if any(fnmatch(n, p) for p in args.rows)}
    qualities, problems = [args.quality] if args.quality else COLUMNS, {}

    def cell(row: Row, quality: str) -> str:
        if quality not in row.qualities:
            return ""
        try:
            value = row.run(Trial(args.data, quality, args.preset, args.seed)).get(row.figure)
        except StreamsepError as error:
            value = problems[f"error: {error}"] = None
        return "-" if value is None else (EXACT[row.form] if args.exact else row.form).format(value)

    print(f"| row | measure | {' | '.join(qualities)} |\n|---|---|{'---|' * len(qualities)}")
    for name, row in rows.items():
        cells = [f"`{name}`", row.label, *(cell(row, quality) for quality in qualities)]
        print(f"| {' | '.join(cells)} |", flush=True)
    if problems:
        sys.exit("\n".join(problems))


if __name__ == "__main__":
    main()
