"""Compose band arrangements of known form, and play them with FluidSynth's sampled instruments.

    python -m tools.bench.structure_songs FOLDER --soundfont FILE.sf2 --seeds 100 120

Each seed gives NAME.flac, its sections as NAME.lab and its downbeats as NAME.txt. The songs have
tempo drift, loose timing, fills, pickups, sections of odd length, cut bars, verses that share the
chorus's chords, and repeats with a varied tune or one more instrument.
"""

import argparse
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import mido
import numpy as np
import soundfile

RATE = 44_100
SCALE = (0, 2, 4, 5, 7, 9, 11)
KICK, STICK, SNARE, CLAP, HAT, OPEN_HAT, CRASH, RIDE, TAMBOURINE = (
    36,
    37,
    38,
    39,
    42,
    46,
    49,
    51,
    54,
)
TOMS = (38, 38, 50, 48, 47, 45, 43, 41)
DRUMS = -1  # in place of a General MIDI program
BASSES, LEADS = (32, 33, 34, 35, 38), (53, 54, 65, 66, 73, 56, 40, 22)
CHORDS, PADS = (0, 1, 4, 5, 24, 25, 26, 27, 29, 30), (16, 18, 48, 49, 50, 52, 61, 89)
PROGRESSIONS = ("0453", "5340", "0534", "0343", "1405", "3045", "5304", "0033", "3425", "1144")
FORMS = ("IVCVCBCO", "IVPCVPCBCO", "IVCIVCSCO", "VCVCBVC", "ICVCVBCCO", "IVPCSVPCO", "IVBVBSVO")
LENGTHS = {
    **dict.fromkeys("IO", (4, 4, 4, 8, 8, 6, 5)),
    **dict.fromkeys("BS", (8, 8, 8, 7, 6, 9, 10)),
    "V": (8, 8, 8, 16, 12, 9, 10),
    "P": (4, 4, 8, 6, 5),
    "C": (8, 8, 8, 12, 9, 10, 7),
}


class Sound(NamedTuple):
    start: float  # in beats while composing, in seconds once played
    length: float
    program: int
    key: int
    velocity: int


@dataclass
class Part:
    """How one kind of section is played. Rhythms are in beats from the bar line."""

    bars: int
    chords: list[int]  # a scale degree a bar
    drums: list[tuple[float, int]]
    bass: list[float]
    comping: list[tuple[int, list[float], bool]]  # program, rhythm, and whether chords are broken
    tune: list[tuple[float, float, int]]  # start in the section, length, scale degree
    lead: int
    velocity: int
    pushed: bool  # whether chords come half a beat early


def _rhythm(rng: np.random.Generator, beats: int, density: float, step: float = 0.5) -> list[float]:
    later = np.arange(step, beats, step)
    return [0.0, *later[rng.random(len(later)) < density * np.where(later % 1, 0.8, 1.2)]]


def _drums(rng: np.random.Generator, beats: int, loud: bool) -> list[tuple[float, int]]:
    kicks = [[0, 2], [0, 2, 2.5], [0, 1.5, 2], [0, 1, 2, 3], [0, 2.5], [0, 0.75, 2.5], [0, 1.5]]
    backbeat = [1, 3] if beats == 4 else [[1, 2], [2]][rng.integers(2)]
    cymbal = rng.choice([HAT, RIDE, OPEN_HAT, TAMBOURINE] if loud else [HAT, HAT, RIDE])
    snare = rng.choice([SNARE, SNARE, CLAP] if loud else [SNARE, STICK])
    return [
        *((at, KICK) for at in (kicks[rng.integers(len(kicks))] if beats == 4 else [0])),
        *((at, snare) for at in backbeat),
        *((at, cymbal) for at in np.arange(0, beats, rng.choice([0.25, 0.5, 0.5, 1]))),
    ]


def _tune(rng: np.random.Generator, bars: int, beats: int, centre: int) -> list:
    notes, degree, density = [], centre, rng.uniform(0.35, 0.8)
    for bar in range(0, bars, 2):
        begin = bar * beats + rng.choice([-1, -0.5, 0, 0, 0.5, 1])
        starts = _rhythm(rng, min(2, bars - bar) * beats - 2, density)
        for start, length in zip(starts, [*np.diff(starts), 1], strict=True):
            degree = int(np.clip(degree + rng.integers(-2, 3), centre - 3, centre + 4))
            notes.append((begin + start, length, degree))
    return notes


def _parts(rng: np.random.Generator, beats: int) -> dict[str, Part]:
    band, pad = rng.choice(CHORDS, 3, replace=False), rng.choice(PADS)
    singer, soloist = rng.choice(LEADS, 2, replace=False)
    one_loop, pushed = rng.random() < 0.3, rng.random() < 0.25
    progressions, parts = list(rng.permutation(PROGRESSIONS)), {}
    for number, name in enumerate("VCPBSIO"):
        bars, loud = int(rng.choice(LENGTHS[name])), name in "CS"
        progression = progressions[0 if one_loop and name not in "PB" else number]
        hold = rng.choice([1, 1, 2])
        players = [band[0], *band[1:][rng.random(2) < (0.7 if loud else 0.25)]]
        comping = [(p, _rhythm(rng, beats, rng.random()), rng.random() < 0.3) for p in players]
        if rng.random() < (0.8 if loud else 0.25):
            comping.append((pad, [0.0], False))
        parts[name] = Part(
            bars=bars,
            chords=[int(progression[bar // hold % 4]) for bar in range(bars)],
            drums=_drums(rng, beats, loud) if rng.random() > 0.45 * (name in "IOB") else [],
            bass=_rhythm(rng, beats, rng.random()) if rng.random() > 0.4 * (name in "IO") else [],
            comping=comping,
            tune=[] if name in "IO" else _tune(rng, bars, beats, 10 if loud else 7),
            lead=soloist if name == "S" else singer,
            velocity=int(rng.integers(78, 92) if loud else rng.integers(66, 82)),
            pushed=pushed and rng.random() < 0.6,
        )
    return parts


def _key(tonic: int, degree: int) -> int:
    return tonic + 12 * (degree // 7) + SCALE[degree % 7]


def _backing(part: Part, bar: int, beats: int, tonic: int) -> Iterator[Sound]:
    chord, level = part.chords[bar], part.velocity
    for at, length in zip(part.bass, np.diff([*part.bass, beats]), strict=True):
        yield Sound(at, 0.9 * length, BASSES[tonic % 5], _key(tonic - 24, chord), level + 12)
    for program, rhythm, broken in part.comping:
        keys = sorted(55 + (_key(tonic, chord + step) - 55) % 12 for step in (0, 2, 4))
        keys.append(keys[0] + 12)
        rhythm = [-0.5 * part.pushed, *(np.arange(0.5, beats, 0.5) if broken else rhythm[1:])]
        rhythm = [at for at in rhythm if at < beats - 0.5 * part.pushed]
        lengths = np.diff([*rhythm, beats - 0.5 * part.pushed])
        for index, (at, length) in enumerate(zip(rhythm, lengths, strict=True)):
            for key in [keys[index % 4]] if broken else keys:
                yield Sound(at, 0.95 * length, program, key, level - (0 if broken else 14))


def _drumming(
    rng: np.random.Generator, part: Part, bar: int, beats: int, crash: bool
) -> Iterator[Sound]:
    chance = 0.75 if bar == part.bars - 1 else 0.25 if bar % 4 == 3 else 0.02
    fill = beats - rng.choice([1, 1, 2]) if rng.random() < chance else beats
    hits = [(at, key) for at, key in part.drums if at < fill and rng.random() > 0.03]
    hits += zip(np.arange(fill, beats, 0.25), TOMS, strict=False)
    for at, key in [*hits, *[(0, CRASH)] * crash]:
        soft = key in (HAT, OPEN_HAT, RIDE, TAMBOURINE)
        yield Sound(at, 0.2, DRUMS, key, part.velocity + (-10 - 12 * (at % 1 > 0) if soft else 20))


def compose(seed: int) -> tuple[list[Sound], list[tuple[float, str]], np.ndarray]:
    """A song's sounds, its sections' starts and names, and its downbeats, all in seconds."""
    rng = np.random.default_rng(seed)
    beats = 3 if seed % 4 == 3 else 4
    parts, tonic = _parts(rng, beats), int(rng.integers(55, 65))
    now = int(rng.choice([0, 0, 1, 2]))
    sounds = [Sound(at / 2, 0.5, parts["V"].lead, _key(tonic, 4 + at), 90) for at in range(2 * now)]
    downbeats, sections = [], []
    for name in FORMS[rng.integers(len(FORMS))]:
        part = parts[name]
        if name in [earlier for _, earlier in sections] and rng.random() < 0.3:
            part.comping.append((rng.choice(CHORDS + PADS), _rhythm(rng, beats, 0.3), False))
        sections.append((now, name))
        for at, length, degree in part.tune:
            if rng.random() > 0.08 and now + at >= 0:
                degree += rng.choice([-1, 1]) * (rng.random() < 0.2)
                sounds.append(Sound(now + at, 0.95 * length, part.lead, _key(tonic, degree), 100))
        for bar in range(part.bars):
            length = 2 if bar == part.bars - 1 and rng.random() < 0.04 else beats
            played = list(_backing(part, bar, beats, tonic))
            if part.drums:
                crash = rng.random() < (0.7 if bar == 0 else 0.2 * (bar % 4 == 0))
                played += _drumming(rng, part, bar, beats, crash)
            sounds += [s._replace(start=now + s.start) for s in played if s.start < length]
            downbeats.append(now)
            now += length
    sounds += [Sound(now, 2, part.comping[0][0], _key(tonic, step), 80) for step in (0, 2, 4)]

    grid = np.arange(-1, now + 8)
    drift = rng.uniform(0, 0.025) * np.sin(grid / rng.uniform(12, 50) + rng.uniform(0, 6))
    tempo = rng.uniform(*((95, 170) if beats == 3 else (72, 160)))
    tempi = tempo * (1 + drift + rng.uniform(-0.02, 0.05) * grid / now)
    clock = rng.uniform(0, 0.5) + np.cumsum(60 / tempi) - 60 / tempi[0]
    swing = 0.64 if rng.random() < 0.2 else 0.5

    def seconds(beat: float) -> float:
        return float(
            np.interp(beat // 1 + np.interp(beat % 1, (0, 0.5, 1), (0, swing, 1)), grid, clock)
        )

    performed = [
        sound._replace(
            start=max(0, seconds(sound.start) + rng.normal(0, 0.008)),
            length=seconds(sound.start + sound.length) - seconds(sound.start),
            velocity=int(np.clip(sound.velocity + rng.normal(0, 6), 20, 127)),
        )
        for sound in sounds
    ]
    return performed, [(seconds(at), n) for at, n in sections], np.interp(downbeats, grid, clock)


def play(sounds: Iterable[Sound], soundfont: Path) -> np.ndarray:
    """Mono samples at `RATE`, with FluidSynth's reverberation."""
    sounds = list(sounds)
    programs = sorted({sound.program for sound in sounds} - {DRUMS})
    channels = dict(zip(programs, [*range(9), *range(10, 16)], strict=False)) | {DRUMS: 9}
    file = mido.MidiFile(ticks_per_beat=500)  # a tick is a millisecond
    track = file.add_track()
    for program in programs:
        track.append(mido.Message("program_change", channel=channels[program], program=program))
        track.append(
            mido.Message("control_change", channel=channels[program], control=91, value=70)
        )
    events = [(s.start, s.velocity, channels[s.program], s.key) for s in sounds]
    events += [(s.start + s.length, 0, channels[s.program], s.key) for s in sounds]
    last = 0
    for at, velocity, channel, key in sorted(events):
        wait, last = round(at * 1000) - last, round(at * 1000)
        track.append(
            mido.Message("note_on", channel=channel, note=key, velocity=velocity, time=wait)
        )
    with tempfile.TemporaryDirectory() as folder:
        score, audio = Path(folder, "song.mid"), Path(folder, "song.wav")
        file.save(score)
        options = ["-niq", "-C0", "-o", "synth.dynamic-sample-loading=1", "-O", "float"]
        command = ["fluidsynth", *options, "-r", str(RATE), "-F", audio, soundfont, score]
        subprocess.run(command, check=True, capture_output=True)
        return soundfile.read(audio, dtype="float32")[0].mean(axis=1)[
            : (last + 1500) * RATE // 1000
        ]


def write_song(seed: int, folder: Path, soundfont: Path) -> Path:
    sounds, sections, downbeats = compose(seed)
    samples = play(sounds, soundfont)
    path = folder / f"song{seed}.flac"
    soundfile.write(path, 0.9 * np.tanh(0.2 * samples / samples.std()), RATE)  # a master's limiter
    edges = [0, *(start for start, _ in sections[1:]), len(samples) / RATE]
    lines = (f"{edges[n]:.3f}\t{edges[n + 1]:.3f}\t{s[1]}\n" for n, s in enumerate(sections))
    path.with_suffix(".lab").write_text("".join(lines))
    np.savetxt(path.with_suffix(".txt"), downbeats, "%.3f")
    return path


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--soundfont", type=Path, required=True)
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 120), metavar=("FROM", "BELOW"))
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for song_seed in range(*arguments.seeds):
        print(write_song(song_seed, arguments.folder, arguments.soundfont))
