"""What a DAW needs around it: a screen, a window manager and a home, all private."""

import subprocess
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

from tools.testbed.jack_server import PATIENCE_S, Server
from tools.testbed.screen import Screen

PERIOD = 2048  # for its JACK server


class Program(NamedTuple):
    process: subprocess.Popen[bytes]
    log: Path


class Desktop:
    def __init__(self, stack: ExitStack, server: Server, name: str) -> None:
        """Its home is made in the server's folder. The stack ends all that was started."""
        self._stack, self.server, self.folder = stack, server, server.folder.resolve() / name
        self.folder.mkdir()
        self.screen = stack.enter_context(Screen(1920, 1200))
        homes = dict.fromkeys(("HOME", "XDG_CONFIG_HOME", "XDG_CACHE_HOME"), str(self.folder))
        self.environment = self.server.environment | homes | {"DISPLAY": self.screen.name}
        self.start("openbox")

    def start(self, name: str, *words: Any, **variables: str) -> Program:
        log, environment = self.folder / f"{name}.log", self.environment | variables
        with log.open("w") as file:
            process = subprocess.Popen([name, *words], env=environment, stdout=file, stderr=file)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return Program(process, log)

    def xdotool(self, words: str) -> None:
        command = ["xdotool", *words.split()]
        subprocess.run(command, env=self.environment, check=True, timeout=PATIENCE_S)

    def photograph(self, name: str) -> None:
        Image.fromarray(self.screen.picture()).save(self.folder / f"{name}.png")
