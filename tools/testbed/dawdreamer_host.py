"""A VST3 on a track of DawDreamer, which is built on JUCE's host."""

from contextlib import suppress
from pathlib import Path

import numpy as np


class Track:
    def __init__(self, bundle: Path, rate: int = 44_100, state: Path | None = None) -> None:
        import dawdreamer

        self._rate, self._engine = rate, dawdreamer.RenderEngine(rate, 200)
        self.plugin = self._engine.make_plugin_processor("plugin", str(bundle))
        count = self.plugin.get_plugin_parameter_size()
        self._numbers = {self.plugin.get_parameter_name(number): number for number in range(count)}
        if state:
            with suppress(RuntimeError):  # having restored it, it tries to open the window
                self.plugin.load_state(str(state))

    def set(self, name: str, share: float) -> None:
        self.plugin.set_parameter(self._numbers[name], share)

    def text(self, name: str) -> str:
        return self.plugin.get_parameter_text(self._numbers[name])

    def render(self, samples: np.ndarray) -> np.ndarray:
        """(frames,) or (frames, channels) in, (frames, outputs) out."""
        channels = np.array(samples.T, np.float32, order="C", ndmin=2)
        channels = np.repeat(channels, self.plugin.get_num_input_channels() // len(channels), 0)
        player = self._engine.make_playback_processor("guitar", channels)
        self._engine.load_graph([(player, []), (self.plugin, ["guitar"])])
        self._engine.render((len(samples) + 0.5) / self._rate)
        return self._engine.get_audio().T
