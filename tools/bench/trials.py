"""The runs behind the engine's figures. Each gives several figures by name."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr

import streamsep
from streamsep import Bank, PlayedNote, StreamsepError
from streamsep.bank.neck import CALIBRATION_FRETS
from streamsep.files.audio import audio_files, read_mono
from streamsep.files.notes import read_notes
from streamsep.kernels.types import Array
from streamsep.offline.routed import Router
from streamsep.settings.parameters import SHIFT
from streamsep.settings.setup import PresetChoice, load_setup
from tools.bench import corpus, losses, metrics
from tools.bench.corpus import RATE
from tools.testbed.amplifiers import miked

Figures = dict[str, float]
IDEAL = "ideal"  # in place of a quality: the mask that knows the truth
_STRUMMED_PASSAGES = 8
_STARTS_APART_MS = 2  # so that four cover the engine's hop
_CABINET_FRAMES = 4096
_LATEST_NOTE_S = 0.2  # a MIDI note that comes later than this is a miss and a false note


@dataclass(frozen=True)
class Trial:
    data: Path
    quality: str = "live"
    preset: PresetChoice = "hex"
    seed: int = 0  # any other draws other passages, and starts a real take so many ms later
    starts: int = 1  # of each lead take, since some hang on one or two close decisions
    wanted: Collection[str] | None = None  # a run may leave the other figures out


class Material(NamedTuple):
    guitars: tuple[str, ...]
    kind: str  # "comp" or "solo", of GuitarSet's scores; or "strum", which needs none
    top_fret: int
    scores: str  # drawn once at random, and named so that any copy of GuitarSet gives the same


CHORDS = Material(
    ("guitars/steel", "guitars/strat"),
    "comp",
    corpus.TOP_FRET,
    "03_Funk2-108-Eb 01_Jazz1-200-B 00_Rock3-148-C 00_Funk1-114-Ab "
    "03_Funk2-119-G 00_Jazz3-150-C 02_SS1-68-E 03_Rock2-85-F",
)
SOLOS = CHORDS._replace(
    kind="solo",
    scores="02_Rock3-148-C 03_Funk3-98-A 00_Funk1-114-Ab 00_Jazz3-137-Eb "
    "02_BN3-154-E 00_Rock3-148-C 00_SS1-100-C# 03_SS3-84-Bb",
)
STRUMS = CHORDS._replace(kind="strum", scores="")
NYLON = CHORDS._replace(
    guitars=("guitars/nylon",),
    top_fret=5,
    scores="00_Rock3-148-C 02_Rock2-142-D 00_SS1-100-C# 02_SS1-100-C# "
    "00_BN3-119-G 01_BN1-147-Gb 02_BN3-119-G 01_Rock1-130-A",
)
UNHEARD = NYLON._replace(guitars=("plucks/black-picked",))  # watched in training, never learned


def passages(data: Path, seed: int, material: Material) -> list[corpus.Passage]:
    if material.kind == "strum":
        seeds = [(seed, index) for index in range(_STRUMMED_PASSAGES)]
        return [corpus.strummed_passage(np.random.default_rng(each)) for each in seeds]
    folder, names = data / "guitarset/scores", material.scores.split()
    if not seed:
        return [corpus.opening(folder, f"{name}_{material.kind}") for name in names]
    return corpus.draw_passages(folder, material.kind, material.top_fret, len(names), seed)


@cache
def _takes(folder: Path) -> corpus.Takes:
    read = corpus.lowest_fret_takes if folder.parent.name == "plucks" else corpus.recorded_takes
    return corpus.filled_in(read(folder))


@cache
def calibration(folder: Path) -> Bank:
    """From the first takes of three frets."""
    takes = _takes(folder)
    firsts = {at: takes[at][0] for at in sorted(takes) if at[1] in CALIBRATION_FRETS}
    return streamsep.train_notes(firsts, sample_rate=RATE)


@cache
def _lead_calibration(folder: Path) -> Bank:
    return streamsep.train_notes(corpus.recorded_takes(folder), sample_rate=RATE)


@lru_cache(maxsize=8)  # 110 MB each
def _rendered(
    data: Path, seed: int, material: Material, guitar: str
) -> tuple[Array, list[PlayedNote]]:
    return corpus.render(_takes(data / guitar), passages(data, seed, material), seed)


def performances(
    trial: Trial, material: Material, calibrated: bool = True
) -> Iterator[tuple[Array, list[PlayedNote], Bank | None]]:
    """For each guitar: the true strings, the notes, and its calibration."""
    for name in material.guitars:
        bank = calibration(trial.data / name) if calibrated else None
        yield *_rendered(trial.data, trial.seed, material, name), bank


def _split(
    trial: Trial, audio: Array, rate: int, **options: object
) -> tuple[Array, list[PlayedNote]]:
    """The six strings, without any outputs that the preset has after them, and the notes."""
    result = streamsep.split(
        audio, sample_rate=rate, quality=trial.quality, preset=trial.preset, **options
    )
    if len(result.output_names) < 6:
        raise StreamsepError(f"{trial.preset} has no output for each of six strings")
    return result.outputs[:, :6], result.notes


def _split_sum(trial: Trial, truth: Array, **options: object) -> tuple[Array, list[PlayedNote]]:
    if trial.quality == IDEAL:
        return metrics.ideal_split(truth), []
    return _split(trial, truth.sum(axis=1), RATE, **options)


def _means(runs: list[Figures]) -> Figures:
    names = {name for run in runs for name in run}
    return {name: float(np.mean([run[name] for run in runs if name in run])) for name in names}


def strings(
    trial: Trial, material: Material, calibrated: bool = True, told: bool = False
) -> Figures:
    runs = []
    for truth, notes, bank in performances(trial, material, calibrated and trial.quality != IDEAL):
        estimate, found = _split_sum(trial, truth, bank=bank, notes=notes if told else None)
        measures = {
            "sdr": metrics.sdr_db,
            "treble": metrics.treble_sdr_db,
            "leak": metrics.leak_db,
            "stray": metrics.stray_db,
            "right": partial(metrics.right_string_share, notes=notes),
        }
        wanted = trial.wanted or [*measures, *losses.CAUSES]
        runs.append({name: measures[name](truth, estimate) for name in wanted if name in measures})
        if any(name in wanted for name in losses.CAUSES):
            runs[-1] |= losses.causes(truth, estimate, RATE, notes, found)
    return _means(runs)


def hexaphonic(trial: Trial) -> Figures:
    """Real takes from a divided pickup, with no calibration: the means, and each take by name."""
    runs = []
    for path in audio_files(trial.data / "hex"):
        truth, rate = soundfile.read(path, dtype="float32", always_2d=True)
        if truth.shape[1] != 6:
            raise StreamsepError(f"{path} needs six channels, one for each string")
        truth = soxr.resample(truth, rate, RATE)[trial.seed * RATE // 1000 :]
        estimate = _split_sum(trial, truth)[0]
        sdr, stray = metrics.sdr_db(truth, estimate, len(truth)), metrics.stray_db(truth, estimate)
        runs.append({"sdr": sdr, "stray": stray, path.stem: sdr, f"{path.stem}-stray": stray})
    if not runs:
        raise StreamsepError(f"{trial.data / 'hex'} has no recordings")
    return _means(runs)


def midi(trial: Trial, material: Material, calibrated: bool = True) -> Figures:
    """From each pluck to its note-on."""
    delays, count, lead_s = [], 0, corpus.LEAD_IN / RATE
    for truth, notes, bank in performances(trial, material, calibrated):
        processor = streamsep.Processor.from_preset(trial.preset, sample_rate=RATE, bank=bank)
        processor.process(truth.sum(axis=1))
        sent = [
            (frame / RATE - lead_s, message[1])
            for frame, message in processor.midi_out
            if message[0] >> 4 == 9 and message[2]
        ]
        delays += metrics.matched_delays_s(notes, sent, lead_s, _LATEST_NOTE_S)
        count += len(notes) + len(sent)
    median, slow = 1000 * np.percentile(delays, [50, 90])
    return {"delay": float(median), "slow": float(slow), "f1": 2 * len(delays) / count}


def retune(trial: Trial, material: Material) -> Figures:
    """Standard tuning through `virtual-dadgad`, against the same playing on slackened strings."""
    runs, played = [], passages(trial.data, trial.seed, material)
    mix = load_setup("virtual-dadgad").mix
    for name in material.guitars:
        takes, bank = _takes(trial.data / name), calibration(trial.data / name)
        truth, slack = (
            corpus.render(takes, played, trial.seed, cents)[0]
            for cents in (np.zeros(6), 100 * mix.values[SHIFT])
        )
        options = {"quality": trial.quality, "preset": "virtual-dadgad", "bank": bank}
        found = streamsep.split(truth.sum(axis=1), sample_rate=RATE, **options).outputs
        ways = {"sdr": found, "pickup": Router(mix, RATE).route(truth, [])}
        mono = {way: np.sqrt(2) * both[:, 0] for way, both in ways.items()} | {"dry": truth.sum(1)}
        runs.append({way: metrics.spectral_sdr_db(slack.sum(1), x) for way, x in mono.items()})
    return _means(runs)


def lead_notes(path: Path, seconds: float) -> list[PlayedNote]:
    """A take has its notes beside it, or else is all on the string that its name starts with."""
    if path.with_suffix(".csv").exists():
        return read_notes(path.with_suffix(".csv"))
    if path.name[0] == "s" and path.name[1] in "123456":
        return [PlayedNote(0, seconds, int(path.name[1]), 0, 0)]
    raise StreamsepError(f"{path} needs a .csv of its notes, or a name like s3_bend")


def lead_take(path: Path, seed: int) -> tuple[Array, int, list[PlayedNote]]:
    """Without its first `seed` milliseconds, so that the engine's frames fall elsewhere in it."""
    audio, rate = read_mono(path)
    cut_s, notes = seed / 1000, lead_notes(path, len(audio) / rate)
    notes = [note._replace(onset_s=max(note.onset_s - cut_s, 0)) for note in notes]
    return audio[round(cut_s * rate) :], rate, notes


def lead(trial: Trial, calibrated: bool) -> Figures:
    runs = []
    for folder in sorted(path.parent for path in trial.data.glob("lead/*/calibration")):
        bank = _lead_calibration(folder / "calibration") if calibrated else None
        for path, start in product(audio_files(folder), range(trial.starts)):
            audio, rate, notes = lead_take(path, trial.seed + _STARTS_APART_MS * start)
            estimate, found = _split(trial, audio, rate, bank=bank)
            annotated = path.with_suffix(".csv").exists()
            figures = {"f1": metrics.note_f1(notes, found)} if annotated else {}
            runs.append(figures | {"share": metrics.played_string_share(estimate, rate, notes)})
    if not runs:
        raise StreamsepError(f"{trial.data / 'lead'} has no guitar with takes and a calibration")
    return _means(runs)


def tablature(trial: Trial, folder: str) -> Figures:
    """A recording is named for its score, with an ending such as _mic."""
    runs = []
    for path in audio_files(trial.data / "guitarset" / folder):
        truth = corpus.read_score(trial.data / "guitarset/scores", path.stem.rsplit("_", 1)[0])
        runs.append({"f1": metrics.tab_f1(truth, _split(trial, *read_mono(path))[1])})
    if not runs:
        raise StreamsepError(f"{trial.data / 'guitarset' / folder} has no recordings")
    return _means(runs)


def amped(trial: Trial, drive_db: float) -> Figures:
    """`tab` on real licks and real chords through an amplifier. The two count half each."""
    cabinet, rate = read_mono(trial.data / "cabinets/b.wav")
    cabinet = soxr.resample(cabinet, rate, RATE)[:_CABINET_FRAMES]
    scores = trial.data / "guitarset/scores"
    licks = [p for folder in sorted(trial.data.glob("lead/*/")) for p in audio_files(folder)]
    groups = {
        "licks": {p: read_notes(p.with_suffix(".csv")) for p in licks if p.stem.startswith("lick")},
        "chords": {
            p: corpus.read_score(scores, p.stem.removesuffix("_mic"))
            for p in sorted(trial.data.glob("guitarset/*/*_comp_mic.*"))
        },
    }
    means = []
    for name, takes in groups.items():
        if not takes:
            raise StreamsepError(f"{trial.data} has no recordings of {name} to amplify")
        runs = []
        for path, truth in takes.items():
            heard = miked(soxr.resample(*read_mono(path), RATE), RATE, drive_db, cabinet)
            found = streamsep.tab(heard, sample_rate=RATE, preset=trial.preset).notes
            tab_f1 = metrics.tab_f1(truth, found)
            runs.append({"f1": tab_f1, name: tab_f1, "notes": metrics.note_f1(truth, found)})
        means.append(_means(runs))
    return _means(means)
