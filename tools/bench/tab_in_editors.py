"""Open written tabs in MuseScore and TuxGuitar, print them, and read back what those two save.

    python -m tools.bench.tab_in_editors FOLDER [RECORDING...]

Each recording is written into FOLDER as .gp5 and .musicxml. Every such pair there is then checked,
and the pages are left beside it as PDF. Needs Debian's musescore3, tuxguitar and default-jdk.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import streamsep
from streamsep.files.audio import read_audio
from streamsep.files.tab_in import read_tab

_JAVA = Path(__file__).parents[1] / "testbed/TuxGuitarPages.java"
_JARS = "/usr/share/tuxguitar/lib/*:/usr/share/tuxguitar/plugins/*:/usr/share/java/itext5.jar"


def struck(path: Path) -> Counter[tuple[object, ...]]:
    """Each note's bar, place, string and pitch."""
    return Counter(
        (number, beat.start, note.string, note.midi)
        for number, bar in enumerate(read_tab(path).bars)
        for beat in bar.beats
        for note in beat.notes
        if not note.tied
    )


def open_in_musescore(paths: list[Path]) -> str:
    """Returns its complaints."""
    jobs = [{"in": str(p), "out": [f"{p}.musescore.{s}" for s in ("pdf", "mxl")]} for p in paths]
    with tempfile.TemporaryDirectory() as home:
        Path(home, "jobs.json").write_text(json.dumps(jobs))
        own = {"QT_QPA_PLATFORM": "offscreen", "HOME": home, "XDG_RUNTIME_DIR": home}
        command = ["mscore3", "--job", f"{home}/jobs.json"]
        done = subprocess.run(command, env=os.environ | own, capture_output=True, text=True)
    usual = ("convert <", "\tto <", "... success")
    said = [line for line in done.stderr.splitlines() if not line.startswith(usual)]
    return "\n".join(said + [f"exit status {done.returncode}"] * bool(done.returncode))


def main(folder: Path, recordings: list[Path]) -> None:
    folder.mkdir(exist_ok=True)
    for path in recordings:
        audio, rate = read_audio(path)
        tab = streamsep.tab(audio, sample_rate=rate, title=path.stem)
        for suffix in ("gp5", "musicxml"):
            tab.save(folder / f"{path.stem}.{suffix}")
    songs = sorted(folder.glob("*.gp5"))
    subprocess.run(["java", "-XX:TieredStopAtLevel=1", "-cp", _JARS, _JAVA, *songs], check=True)
    complaints = open_in_musescore([*songs, *(song.with_suffix(".musicxml") for song in songs)])
    print(f"MuseScore said: {complaints or 'nothing'}")
    suffixes = ["musicxml", "gp5.musescore.mxl", "musicxml.musescore.mxl"]
    for suffix in suffixes + [f"tuxguitar.{kind}" for kind in ("gp3", "gp4", "musicxml")]:
        pairs = [(struck(song), struck(song.with_suffix(f".{suffix}"))) for song in songs]
        same = sum((ours & theirs).total() for ours, theirs in pairs)
        every = sum((ours | theirs).total() for ours, theirs in pairs)
        print(f"{suffix:24} {same} of {every} notes in {len(songs)} files are as written")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), [Path(word) for word in sys.argv[2:]])
