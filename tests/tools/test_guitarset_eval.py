import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

ROOT = Path(__file__).parents[2]
RATE = 44_100


def write_track(folder, name, midis):
    """As GuitarSet has it: channel 0 and data source 0 are the low E."""
    time = np.arange(RATE) / RATE
    channels, annotations = np.zeros((RATE, 6)), []
    for source, midi in midis.items():
        hz = 440 * 2 ** ((midi - 69) / 12)
        tone = sum(np.sin(2 * np.pi * k * hz * time) / k**2 for k in range(1, 9))
        channels[:, source] = 0.3 * tone * np.exp(-3 * time)
        annotations.append(
            {
                "namespace": "note_midi",
                "annotation_metadata": {"data_source": str(source)},
                "data": [{"time": 0, "duration": 1, "value": midi}],
            }
        )
    for part in ("annotation", "audio_hex-pickup_debleeded"):
        (folder / part).mkdir(exist_ok=True)
    soundfile.write(folder / f"audio_hex-pickup_debleeded/{name}_hex_cln.wav", channels, RATE)
    (folder / f"annotation/{name}.jams").write_text(json.dumps({"annotations": annotations}))


@pytest.mark.slow
def test_accompaniments_are_scored_string_for_string_and_a_bad_one_is_reported(tmp_path):
    write_track(tmp_path, "00_SS1-100-C#_comp", {1: 50, 5: 73})
    write_track(tmp_path, "00_SS1-100-C#_solo", {4: 61})
    write_track(tmp_path, "00_BN1-129-Eb_comp", {0: 43})
    (tmp_path / "annotation/00_BN1-129-Eb_comp.jams").write_text("{")
    tool = [sys.executable, ROOT / "tools/guitarset_eval.py", tmp_path]
    done = subprocess.run(
        [*tool, "--given-notes", "--quality", "live"],
        capture_output=True,
        text=True,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
    )
    assert done.returncode == 1
    assert "not JSON" in done.stderr
    assert "1 of 2 tracks could not be scored" in done.stderr
    _, track, mean, _ = (line.split() for line in done.stdout.splitlines())
    assert track[0] == "00_SS1-100-C#_comp"
    assert mean[-4:] == track[1:]
    assert min(map(float, track[1:])) > 4  # 0 or less if the channels were in the wrong order
