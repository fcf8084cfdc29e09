"""Open written tabs in MuseScore and TuxGuitar, print them, and read back what those two save.

    python -m tools.bench.tab_in_editors FOLDER [RECORDING...]

Each recording is written into FOLDER as .gp5 and .musicxml. Every such pair there is then checked,
and the pages are left beside it as PDF. Needs Debian's musescore3, tuxguitar and default-jdk.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from functools import cache
from pathlib import Path

import streamsep
from streamsep.files.audio import read_audio
from streamsep.score.reading import read_tab

_JAVA = Path(__file__).parents[1] / "testbed/TuxGuitarPages.java"
_JARS = "/usr/share/tuxguitar/lib/*:/usr/share/tuxguitar/plugins/*:/usr/share/java/itext5.jar"
_read = cache(read_tab)


def struck(path: Path, *, strings: bool) -> Counter[tuple[object, ...]]:
    """Each note's bar, place from its end, and name. TuxGuitar's MusicXML is an octave high."""
    return Counter(
        (number, bar.length - beat.start, note.midi % 12, strings and note.string)
        for number, bar in enumerate(_read(path).bars)
        for beat in bar.beats
        for note in beat.notes
        if not note.tied
    )


def open_in_musescore(songs: list[Path]) -> Counter[str]:
    """Returns its complaints. A .gp5's tablature is in its part, which a pair of names exports."""
    jobs = []
    for song in songs:
        xml, kinds = song.with_suffix(".musicxml"), ("pdf", "mxl")
        jobs.append({"in": str(song), "out": [[f"{song}.", f".musescore.{k}"] for k in kinds]})
        jobs.append({"in": str(xml), "out": [f"{xml}.musescore.{kind}" for kind in kinds]})
    with tempfile.TemporaryDirectory() as home:
        Path(home, "jobs.json").write_text(json.dumps(jobs))
        own = {"QT_QPA_PLATFORM": "offscreen", "HOME": home, "XDG_RUNTIME_DIR": home}
        command = ["mscore3", "--job", f"{home}/jobs.json"]
        done = subprocess.run(command, env=os.environ | own, capture_output=True, text=True)
    done.check_returncode()
    return Counter(re.findall(r"(?m)^(?:Fatal error|Error).*?: (.*)", done.stderr))


def main(folder: Path, recordings: list[Path]) -> None:
    folder.mkdir(exist_ok=True)
    for path in recordings:
        audio, rate = read_audio(path)
        tab = streamsep.tab(audio, sample_rate=rate, title=path.stem)
        for suffix in ("gp5", "musicxml"):
            tab.save(folder / f"{path.stem}.{suffix}")
    songs = sorted(folder.glob("*.gp5"))
    subprocess.run(["java", "-XX:TieredStopAtLevel=1", "-cp", _JARS, _JAVA, *songs], check=True)
    print("MuseScore said:", dict(open_in_musescore(songs)) or "nothing")
    suffixes = ["musicxml", "gp5.Guitar.musescore.mxl", "musicxml.musescore.mxl"]
    for suffix in suffixes + [f"tuxguitar.{kind}" for kind in ("gp3", "gp4", "musicxml")]:
        pairs = [(song, song.with_suffix(f".{suffix}")) for song in songs]
        every = sum(struck(song, strings=False).total() for song in songs)
        same, fingered = (
            sum((struck(a, strings=strings) & struck(b, strings=strings)).total() for a, b in pairs)
            for strings in (False, True)
        )
        print(f"{suffix:25} of {every} notes, {same} are in place and {fingered} on their string")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), [Path(word) for word in sys.argv[2:]])
