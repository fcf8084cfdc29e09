"""Measure the engine's figures of docs/measurements.md, or some of its rows.

    python -m tools.bench.figures DATA [ROW...] [--quality live] [--write]

A ROW is a name or a pattern, such as 'lead*'; --list shows them. docs/measurements/recordings.md
says what DATA holds, and where each part of it comes from.
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatch
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from streamsep import StreamsepError
from tools.bench import losses, trials
from tools.bench.manual import WRITE_HELP, Table
from tools.bench.trials import CHORDS, IDEAL, NYLON, SOLOS, STRUMS, UNHEARD, Figures, Trial

LIVE, STUDIO = ("live",), ("studio",)
QUALITIES = (*LIVE, *STUDIO)
COLUMNS = (*QUALITIES, IDEAL)
HEADINGS = {"live": "live", "studio": "studio", IDEAL: "ideal mask"}
DB, SHARE, F1, MS = "{:.1f} dB", "{:.0%}", "{:.2f}", "{:.0f} ms"
EXACT = {DB: "{:.3f} dB", SHARE: "{:.2%}", F1: "{:.3f}", MS: "{:.2f} ms"}
WRITTEN_STARTS = 4  # of each lead take, for the manual

Run = Callable[[Trial], Figures]


class Row(NamedTuple):
    label: str
    run: Run  # the rows that name the same one share its work
    figure: str
    form: str
    qualities: tuple[str, ...] = QUALITIES


def with_preset(run: Run, preset: str | dict[str, object]) -> Run:
    return lambda trial: run(replace(trial, preset=preset))


real = trials.hexaphonic
strums, chords, solos, nylon = (
    partial(trials.strings, material=material) for material in (STRUMS, CHORDS, SOLOS, NYLON)
)
strums_default, chords_default = (partial(run, calibrated=False) for run in (strums, chords))
strums_told, chords_told = (partial(run, told=True) for run in (strums, chords))
chords_pick, solos_pick = (with_preset(run, "hex-pick") for run in (chords, solos))
unheard = partial(trials.strings, material=UNHEARD, calibrated=False)
chords_midi, solos_midi = (partial(trials.midi, material=m) for m in (CHORDS, SOLOS))
retune = partial(trials.retune, material=CHORDS)
lead, lead_calibrated = (partial(trials.lead, calibrated=c) for c in (False, True))
tab, tab_more = (partial(trials.tablature, folder=f) for f in ("recordings", "more"))
crunch, high_gain = (partial(trials.amped, drive_db=db) for db in (12, 30))
SETTINGS: dict[str, tuple[Run, dict[str, object]]] = {
    **{f"hex-ahead-{ms}": (real, {"lookahead_ms": ms}) for ms in (10, 100)},
    "strums-ahead-100": (strums_default, {"lookahead_ms": 100}),
    **{f"chords-ahead-{ms}": (chords, {"lookahead_ms": ms}) for ms in (3, 10, 25)},
    "nylon-ahead-25": (nylon, {"lookahead_ms": 25}),
    **{f"mask-{mask}": (chords, {"mask": mask}) for mask in ("ratio", "binary", "combined")},
    "no-adaptation": (chords, {"adapt": False}),
}
lead_ahead = with_preset(lead, {"lookahead_ms": 100})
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
    "strums-told": Row("SDR, full strums, notes given", strums_told, "sdr", DB),
    "chords": Row("SDR, chords", chords, "sdr", DB, COLUMNS),
    "chords-stray": Row("stray, chords", chords, "stray", DB, COLUMNS),
    "chords-default": Row("SDR, chords, no calibration", chords_default, "sdr", DB),
    "chords-told": Row("SDR, chords, notes given", chords_told, "sdr", DB),
    "chords-treble": Row("SDR above 4.5 kHz, chords", chords, "treble", DB),
    "chords-right": Row("notes on their own string, chords", chords, "right", SHARE),
    "chords-leak": Row("leak, chords", chords, "leak", DB),
    "solos": Row("SDR, solos", solos, "sdr", DB),
    "solos-leak": Row("leak, solos", solos, "leak", DB),
    "pick-chords": Row("SDR with `pick`, chords", chords_pick, "sdr", DB, LIVE),
    "pick-chords-leak": Row("leak with it", chords_pick, "leak", DB, LIVE),
    "pick-solos": Row("SDR with `pick`, solos", solos_pick, "sdr", DB, LIVE),
    "pick-solos-leak": Row("leak with it", solos_pick, "leak", DB, LIVE),
    "unheard": Row("SDR, chords on another electric, no calibration", unheard, "sdr", DB),
    "unheard-leak": Row("leak, the same", unheard, "leak", DB),
    "unheard-right": Row("notes on their own string, the same", unheard, "right", SHARE),
    "nylon": Row("SDR, chords on nylon", nylon, "sdr", DB),
    "nylon-right": Row("notes on their own string, nylon", nylon, "right", SHARE),
    "delay-chords": Row("pluck to MIDI note, chords", chords_midi, "delay", MS, LIVE),
    "delay-chords-f1": Row("F1 of those notes", chords_midi, "f1", F1, LIVE),
    "delay-solos": Row("pluck to MIDI note, solos", solos_midi, "delay", MS, LIVE),
    "delay-solos-f1": Row("F1 of those notes", solos_midi, "f1", F1, LIVE),
    "retune": Row("spectral SDR of a virtual DADGAD", retune, "sdr", DB),
    "retune-pickup": Row("the same from the true strings", retune, "pickup", DB, LIVE),
    "retune-dry": Row("the same with no shift", retune, "dry", DB, LIVE),
    "lead-default": Row("real lead on the played string, no calibration", lead, "share", SHARE),
    "lead-default-f1": Row("F1 of its notes", lead, "f1", F1),
    "lead-ahead-100": Row("the share with 100 ms of look-ahead", lead_ahead, "share", SHARE, LIVE),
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
    **{
        name: Row(f"SDR with {preset}", with_preset(run, preset), "sdr", DB, LIVE)
        for name, (run, preset) in SETTINGS.items()
    },
}


def _parse(words: list[str] | None) -> argparse.Namespace:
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
    parser.add_argument(
        "--starts",
        type=int,
        help=f"of each lead take, 2 ms apart: 1, or with --write {WRITTEN_STARTS}",
    )
    parser.add_argument("--exact", action="store_true", help="show more digits")
    parser.add_argument("--write", action="store_true", help=WRITE_HELP)
    args = parser.parse_intermixed_args(words)
    if not args.list and not (args.data and args.data.is_dir()):
        parser.error("give the folder of the recordings; docs/measurements/recordings.md has it")
    if args.seed < 0 or (args.starts is not None and args.starts < 1):
        parser.error("the seed is 0 or more, and there is at least one start")
    if args.write and (args.preset != "hex" or args.seed or args.starts or args.exact):
        parser.error("the manual's figures are those with no --preset, --seed, --starts or --exact")
    for pattern in args.rows:
        if not any(fnmatch(name, pattern) for name in ROWS):
            parser.error(f"there is no row {pattern}; see --list")
    args.starts = WRITTEN_STARTS if args.write else args.starts or 1
    return args


def main(words: list[str] | None = None) -> None:
    args = _parse(words)
    if args.list:
        print("\n".join(f"{name:21}{row.label}" for name, row in ROWS.items()))
        return
    rows = {n: row for n, row in ROWS.items() if any(fnmatch(n, p) for p in args.rows)}
    qualities, problems = [args.quality] if args.quality else COLUMNS, dict[str, None]()

    @cache
    def figures(run: Run, quality: str) -> Figures:
        wanted = {r.figure for r in rows.values() if r.run is run and quality in r.qualities}
        try:
            return run(Trial(args.data, quality, args.preset, args.seed, args.starts, wanted))
        except StreamsepError as error:
            problems[f"error: {error}"] = None
            return {}

    def cell(row: Row, quality: str) -> str:
        if quality not in row.qualities:
            return ""
        value = figures(row.run, quality).get(row.figure)
        return "-" if value is None else (EXACT[row.form] if args.exact else row.form).format(value)

    table = Table("figures", write=args.write)
    for name, row in rows.items():
        table.add(name, {HEADINGS[q]: cell(row, q) for q in qualities}, label=row.label)
    if problems:
        sys.exit("\n".join(problems))


if __name__ == "__main__":
    main()
