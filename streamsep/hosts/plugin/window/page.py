"""A page of the window as it is put together: its artwork, its widgets and their phrases."""

from collections.abc import Sequence

from streamsep.hosts.plugin.description import Knob
from streamsep.hosts.plugin.window import artwork, model
from streamsep.hosts.plugin.window.model import AMBER, FAINT, INK
from streamsep.hosts.plugin.window.pen import CENTRED, FLUSH_LEFT

Place = tuple[float, float, float, float]  # x, y, width and height, in points


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


class Page:
    def __init__(self, knobs: Sequence[Knob], phrases: list[str]) -> None:
        """`phrases` is shared by all pages, and grows."""
        self.knobs, self._phrases = {knob.symbol: knob for knob in knobs}, phrases
        self.artwork: list[artwork.Shape] = []
        self.widgets: list[tuple[float, ...]] = []

    def phrase(self, text: str) -> int:
        if text not in self._phrases:
            self._phrases.append(text)
        return self._phrases.index(text)

    def show(
        self,
        kind: int,
        place: Place,
        strings: range = range(1),
        colour: float = INK,
        hint: str = "",
    ) -> None:
        """A widget that turns no knob."""
        shows = -1, strings.start, len(strings), 0
        self.widgets.append((kind, *place, *shows, 0, self.phrase(hint), colour, 0))

    def label(
        self,
        text: str,
        at: tuple[float, float, float],
        size: float = 10,
        colour: float = FAINT,
        style: int = FLUSH_LEFT,
        kind: int = model.LABEL,
    ) -> None:
        """`at` is as the pen takes it."""
        self.widgets.append((kind, *at, size, -1, 0, 0, 0, self.phrase(text), 0, colour, style))

    def control(
        self,
        kind: int,
        place: Place,
        symbols: Sequence[str],
        *,
        text: str = "",
        hint: str = "",
        colour: float = INK,
        value: float = 1,
        string: int = 0,
    ) -> None:
        """It works the knobs of these symbols, which must lie evenly apart."""
        numbers = [list(self.knobs).index(symbol) for symbol in symbols]
        knob, stride = self.knobs[symbols[0]], (numbers[-1] - numbers[0]) / max(len(numbers) - 1, 1)
        hint = hint or f"{sentence(knob.name)}: {knob.parameter.meaning}."
        works = numbers[0], string, len(numbers), stride
        self.widgets.append((kind, *place, *works, *map(self.phrase, (text, hint)), colour, value))

    def switch(self, place: Place, symbol: str, colour: float = AMBER) -> None:
        text = sentence(self.knobs[symbol].name)
        self.control(model.SWITCH, place, [symbol], text=text, colour=colour)

    def dial(
        self, place: Place, symbols: Sequence[str], caption: str, colour: float, hint: str = ""
    ) -> None:
        x, y, width, height = place
        self.artwork += artwork.dial(x + width / 2, y + height / 2)
        self.label(caption, (x + width / 2, y + height / 2 - 27, width - 2), 9.5, style=CENTRED)
        self.control(model.DIAL, place, symbols, colour=colour, hint=hint)
