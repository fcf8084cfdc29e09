"""Run `streamsep live` on a freewheeling JACK server, and show that its memory stays flat.

    python -m tools.bench.soak GUITAR.flac [--minutes 30]

The recording loops while it records, sends MIDI and changes presets. Linux only.
"""

import argparse
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from streamsep.files.audio import AudioReader, read_mono
from tools.testbed.jack_server import Server

PERIOD = 1024
PROGRAMS = (4, 5, 0)  # a change of routing, of instrument, and back: one each minute
ALLOWED_MB = 10


def resident_mb(pid: int) -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def soak(server: Server, guitar: np.ndarray, rate: int, minutes: int) -> list[float]:
    """The memory at the end of each minute of audio."""
    live = server.run("live", "--record", server.folder / "take.wav")
    live.wait_for("Ctrl-C stops")
    client, frames, sizes = server.client("player"), 0, []
    audio, pedals = client.outports.register("out"), client.midi_outports.register("pedals")

    @client.set_process_callback
    def play(count: int) -> None:
        nonlocal frames
        audio.get_array()[:] = guitar.take(np.arange(frames, frames + count), mode="wrap")
        pedals.clear_buffer()
        minute, into = divmod(frames, 60 * rate)
        if into < count:
            pedals.write_midi_event(0, (0xC0, PROGRAMS[minute % len(PROGRAMS)]))
        frames += count

    client.activate()
    client.connect(audio, "streamsep:input")
    client.connect(pedals, "streamsep:midi_in")
    client.set_freewheel(True)
    for minute in range(1, minutes + 1):
        while frames < (60 * minute - 5) * rate and live.process.poll() is None:
            time.sleep(0.05)
        if live.process.poll() is not None:
            sys.exit(live.said)
        sizes.append(resident_mb(live.process.pid))
        print(f"minute {minute:2}: {sizes[-1]:.1f} MB", flush=True)
    while frames < 60 * minutes * rate:
        time.sleep(0.05)
    client.set_freewheel(False)
    if live.stop() and "did not keep up" not in live.said:  # a disk need not match a freewheel
        sys.exit(live.said.splitlines()[-1])
    return sizes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("guitar", type=Path)
    parser.add_argument("--minutes", type=int, default=30, choices=range(9, 601), metavar="9..600")
    arguments = parser.parse_args()
    guitar, rate = read_mono(arguments.guitar)
    with tempfile.TemporaryDirectory() as folder:
        with Server(Path(folder), rate=rate, period=PERIOD) as server:
            sizes = soak(server, guitar, rate, arguments.minutes)
        with AudioReader(Path(folder) / "take.wav") as take:
            print(f"recorded {take.frames / rate / 60:.1f} minutes")
    growth = max(sizes[-3:]) - max(sizes[3:6])  # each of these is one round of the presets
    print(f"growth after the first six minutes: {growth:.1f} MB")
    sys.exit(growth > ALLOWED_MB)


if __name__ == "__main__":
    main()
