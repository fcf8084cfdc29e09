"""The loop that does what the page orders. No other thread touches the session."""

import math
import queue
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, NonNegativeInt

from streamsep.errors import check_choice
from streamsep.files.audio_out import output_folder
from streamsep.panel import views
from streamsep.panel.guitars import Calibrating, Guitars
from streamsep.panel.monitor import Monitor
from streamsep.panel.orders import Order, attempt, nth, order, orders_of
from streamsep.panel.pedals import Pedals
from streamsep.panel.rig import Rig
from streamsep.panel.shelf import Shelf
from streamsep.panel.sounds import Sounds
from streamsep.panel.tuning import Tuning
from streamsep.panel.words import plain

TICK_S = 0.04
_NEWS_S = 20.0  # a page that opens later is not told of a remark, unless it is the first page


class Desk:
    """Any thread may `submit` an order, and read `state`, which is replaced and never changed."""

    def __init__(self, rig: Rig, say: Callable[[str], None]) -> None:
        self._rig, self._say, self.shelf, self.monitor = rig, say, Shelf(rig), Monitor()
        self._pedals, self._tuning, self._calibrating = Pedals(rig), Tuning(rig), Calibrating(rig)
        self._known_orders = orders_of(
            *(self, self.shelf, Sounds(rig), Guitars(rig)),
            *(self._pedals, self._tuning, self._calibrating),
        )
        # A SimpleQueue waits for ever if Ctrl-C is handled after its timeout.
        self._orders: queue.Queue[tuple[dict[str, Any], Future[Any]]] = queue.Queue()
        self._remarks: deque[tuple[float, str]] = deque(maxlen=5)
        self._stage: str | None = "starting"  # then perhaps "compiling", and None once it plays
        self.visited = math.inf  # when the first page opened
        self._library, self._now = views.Library(), views.readings(rig)
        self._publish()

    def show_compiling(self) -> None:
        if self._stage:
            self._stage = "compiling"
            self._publish()

    def start(self, record: Path | None) -> None:
        """Orders wait until this is done."""
        self._rig.start(record)
        self._tuning.prepare()
        if notice := self._rig.notice:
            self._say(f"{notice} ({plain(self._rig.trouble)})")
        self._stage = None
        self._publish()

    def submit(self, given: dict[str, Any]) -> Future[dict[str, Any]]:
        self._orders.put((given, answer := Future[dict[str, Any]]()))
        return answer

    def run(self, stopped: Callable[[], bool]) -> None:
        due = 0.0
        while not stopped():
            if time.monotonic() >= due:
                due = time.monotonic() + TICK_S
                self._attempt(self._tick, aloud=True)
                self._publish()
            try:
                given, answer = self._orders.get(timeout=max(due - time.monotonic(), 0))
            except queue.Empty:
                continue
            if answer.set_running_or_notify_cancel():
                outcome = self._attempt(self._obey, given)
                self._publish()
                answer.set_result(outcome)

    def close(self) -> None:
        self._rig.close()
        self._publish()
        self.shelf.splits.close()

    @order
    def plug_in(self, name: str, channel: Annotated[int, Field(ge=1, le=256)]) -> None:
        self._rig.plug_in(name, channel)

    @order
    def loop(self, index: NonNegativeInt) -> None:
        self._rig.loop(nth(self._rig.loops, index, "recording"))

    @order
    def restart(self) -> None:
        """This also finds what has been plugged in since."""
        self._rig.restart()

    @order
    def record(self, on: bool) -> None:
        session = self._rig.running
        if not on:
            self._rig.stop_recording()
        elif not session.recorder:
            with output_folder(self._rig.takes.folder):
                session.record(self._rig.takes.new_path())
        self._now = views.readings(self._rig)

    def _obey(self, given: dict[str, Any]) -> views.View | None:
        check_choice("order", name := given.pop("do", None), self._known_orders)
        return self._known_orders[name](**given)

    def _attempt(self, work: Order, *given: Any, aloud: bool = False) -> views.View:
        """Nothing that goes wrong here may stop the sound."""
        outcome = attempt(lambda: work(*given)) or {}
        if aloud and "error" in outcome:
            self._rig.remarks.append(outcome["error"])
        return outcome

    def _tick(self) -> None:
        rig = self._rig
        heard, self._now = rig.poll(), views.readings(rig)
        if rig.session:
            self.monitor.pass_on(rig.session)
        self._tuning.hear(heard)
        self._calibrating.hear(heard)
        self._pedals.tick()

    def _publish(self) -> None:
        rig, now = self._rig, time.time()
        while rig.remarks:
            self._say(remark := plain(rig.remarks.pop(0)))
            self._remarks.append((time.time(), remark))
        self.state = (views.FIXED | views.rig_view(rig, self._calibrating.guide)) | {
            "stage": self._stage,
            "library": self._library.view(rig),
            "learning": self._pedals.learning,
            "calibration": self._calibrating.view,
            "tuner": self._tuning.view,
            "needles": self._tuning.readings,
            "takes": rig.takes.view,
            "recorded": rig.recorded,
            "splitting": self.shelf.splits.view,
            "remarks": [
                each for each in self._remarks if now < max(each[0], self.visited) + _NEWS_S
            ],
            "now": self._now,
        }
