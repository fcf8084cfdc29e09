"""A private JACK server with the dummy driver, and a stand-in for a guitarist and a DAW.

The tests of the hosts and the soak share it.
"""

import os
import secrets
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np

ROOT = Path(__file__).parents[2]
PATIENCE_S = 900  # enough for a first compile on a busy machine
_ENDINGS = 10


def wait_until(condition: Callable[[], Any], timeout_s: float = 60) -> None:
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError
        time.sleep(0.02)


def private_environment(folder: Path, server: str) -> dict[str, str]:
    """Keeps streamsep away from the user's own sound servers and banks."""
    (folder / "alsa.conf").write_text("pcm.none { type none }")  # PortAudio aborts if it is empty
    return {
        **os.environ,
        "PYTHONPATH": str(ROOT),
        "JACK_DEFAULT_SERVER": server,
        "JACK_NO_START_SERVER": "1",
        "JACK_NO_AUDIO_RESERVATION": "1",
        "ALSA_CONFIG_PATH": str(folder / "alsa.conf"),
        "XDG_RUNTIME_DIR": str(folder),
        "XDG_DATA_HOME": str(folder),
    }


def _heed_ctrl_c() -> None:
    """Tests that run as a background job ignore it, and their commands would inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


class Command:
    """A running streamsep command."""

    def __init__(self, words: Sequence[Any], log: Path, **options: Any) -> None:
        self._log = log
        with log.open("w") as file:
            options = {"stdout": file, "stderr": file, "preexec_fn": _heed_ctrl_c} | options
            self.process = subprocess.Popen([sys.executable, *map(str, words)], **options)

    @property
    def said(self) -> str:
        return self._log.read_text()

    def wait_for(self, text: str, times: int = 1) -> None:
        wait_until(
            lambda: self.said.count(text) >= times or self.process.poll() is not None, PATIENCE_S
        )
        if self.said.count(text) < times:
            raise RuntimeError(f"it ended without saying {text!r}:\n{self.said}")

    def stop(self, how: int = signal.SIGINT) -> int:
        self.process.send_signal(how)
        return self.process.wait(60)


class Server:
    """In sync mode it waits for late clients, so the audio is exact however busy the machine is.

    Servers take turns. JACK names a client's socket without its server's name, so one of two
    clients of the same name fails if they open at the same moment.
    """

    def __init__(
        self, folder: Path, *, rate: int = 44_100, period: int = 256, outputs: int = 8
    ) -> None:
        import fcntl

        import jack

        lock = Path(tempfile.gettempdir(), f"streamsep-jack-{os.getuid()}.lock")
        self._turn = lock.open("a")
        fcntl.flock(self._turn, fcntl.LOCK_EX)
        jack.set_error_function(lambda _message: None)
        self.folder, self.name = folder, f"streamsep-{secrets.token_hex(4)}"
        self.environment = private_environment(folder, self.name)
        self._commands: list[Command] = []
        self._clients: list[Any] = []
        words = f"jackd -n {self.name} -r -S -t 500 -d dummy -r {rate} -p {period} -P {outputs}"
        self._words = words.split()
        try:
            self.process = self._start()
        except BaseException:
            self._turn.close()
            raise

    def _start(self) -> subprocess.Popen[bytes]:
        log = self.folder / f"{self.name}.log"
        with log.open("w") as file:
            process = subprocess.Popen(self._words, env=self.environment, stdout=file, stderr=file)

        def answers() -> bool:
            if process.poll() is not None:
                raise RuntimeError(f"jackd did not start:\n{log.read_text()}")
            asking = ["jack_wait", "--server", self.name, "--check"]
            said = subprocess.run(asking, env=self.environment, capture_output=True, check=False)
            return said.stdout.strip() == b"running"

        wait_until(answers)
        return process

    def restart(self) -> None:
        """Once it has been told to end."""
        self.process.wait()
        self.process = self._start()

    def _end(self) -> None:
        """JACK has room for eight servers on a machine, and one that dies keeps its place until its
        name is used again. Besides being killed, it dies of SIGPIPE if a client leaves as it ends.
        """
        for _ in range(_ENDINGS):
            self.process.terminate()
            if self.process.wait() == 0:
                return
            self.restart()
        self.process.kill()
        raise RuntimeError(f"jackd does not end cleanly; its log is in {self.folder}")

    def client(self, name: str) -> Any:
        import jack

        self._clients.append(jack.Client(name, no_start_server=True, servername=self.name))
        return self._clients[-1]

    def run(
        self, *words: Any, python: Sequence[str] = ("-m", "streamsep"), **options: Any
    ) -> Command:
        log = self.folder / f"command{len(self._commands)}.log"
        self._commands.append(Command([*python, *words], log, env=self.environment, **options))
        return self._commands[-1]

    def close_clients(self) -> None:
        while self._clients:
            self._clients.pop().close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        with self._turn:
            for command in self._commands:
                if command.process.poll() is None:
                    with suppress(subprocess.TimeoutExpired):
                        command.stop()
                    command.process.kill()
            self.close_clients()
            self._end()


class Interface:
    """Hardware with two inputs and a MIDI socket. It is plugged in until its client is closed."""

    def __init__(self, server: Server, name: str) -> None:
        self.client, self.level = server.client(name), 0.0  # of the noise on input 2
        register = self.client.outports.register
        self._inputs = [register(f"capture_{n}", is_physical=True) for n in (1, 2)]
        self._socket = self.client.midi_outports.register("midi", is_physical=True)
        self._outbox: list[bytes] = []
        self._rng = np.random.default_rng(0)
        self.client.set_process_callback(self._play)
        self.client.activate()

    def _play(self, frames: int) -> None:
        for port, level in zip(self._inputs, (0, self.level), strict=True):
            port.get_array()[:] = self._rng.uniform(-level, level, frames)
        self._socket.clear_buffer()
        while self._outbox:
            self._socket.write_midi_event(0, self._outbox.pop(0))

    def send(self, *message: int) -> None:
        """As soon as someone listens."""
        wait_until(lambda: self._socket.number_of_connections)
        self._outbox.append(bytes(message))


class Daw:
    """Plays into a client and records it. The guitar is recorded too, as the first track."""

    def __init__(self, server: Server, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        self.player, self.recorder = server.client("player"), server.client("recorder")
        self._guitars = [self.player.outports.register(f"out{n}") for n in range(len(inputs))]
        self._pedals = self.player.midi_outports.register("pedals")
        self._tracks = [self.recorder.inports.register(f"in{n}") for n in range(1 + len(outputs))]
        self._keys = self.recorder.midi_inports.register("keys")
        self._audio, self._position = np.zeros((0, len(inputs)), np.float32), 0
        self._outbox: list[bytes] = []
        self._blocks: list[np.ndarray] = []
        self.midi: list[tuple[int, bytes]] = []  # at frames of `tracks`
        self.player.set_process_callback(self._play)
        self.recorder.set_process_callback(self._record)
        self.player.activate()
        self.recorder.activate()
        links = [*zip(self._guitars, inputs, strict=True)]
        links += zip([self._guitars[0], *outputs], self._tracks, strict=True)
        for source, destination in links:
            self.player.connect(source, destination)
        self.settle()

    def _play(self, frames: int) -> None:
        part = self._audio[self._position : self._position + frames]
        self._position += len(part)
        for port, samples in zip(self._guitars, part.T, strict=True):
            port.get_array()[:] = np.pad(samples, (0, frames - len(part)))
        self._pedals.clear_buffer()
        while self._outbox:
            self._pedals.write_midi_event(0, self._outbox.pop(0))

    def _record(self, frames: int) -> None:
        start = frames * len(self._blocks)
        self.midi += [(start + at, bytes(data)) for at, data in self._keys.incoming_midi_events()]
        self._blocks.append(np.column_stack([port.get_array() for port in self._tracks]))

    def connect_midi(self, midi_in: str, midi_out: str) -> None:
        self.player.connect(self._pedals, midi_in)
        self.player.connect(midi_out, self._keys)
        self.settle()

    def settle(self, blocks: int = 20) -> None:
        wanted = len(self._blocks) + blocks
        wait_until(lambda: len(self._blocks) >= wanted)

    def start(self, audio: np.ndarray) -> None:
        self._audio = self._audio[:0]
        self._position = 0
        self._audio = audio.astype(np.float32).reshape(len(audio), -1)

    def play(self, audio: np.ndarray) -> None:
        self.start(audio)
        wait_until(lambda: self._position >= len(audio), PATIENCE_S)
        self.settle(2)

    def send(self, *message: int) -> None:
        self._outbox.append(bytes(message))

    @property
    def tracks(self) -> np.ndarray:
        return np.concatenate(self._blocks)
