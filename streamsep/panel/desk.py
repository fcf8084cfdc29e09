"""What the page can order, and the loop that does it. No other thread touches the session."""

import logging
import queue
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace as changed
from pathlib import Path
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import Field, FiniteFloat, NonNegativeInt, ValidationError

from streamsep.bank.file import save_bank
from streamsep.bank.guide import ADVICE, Guide, Verdict
from streamsep.bank.train_notes import bank_from_notes
from streamsep.errors import StreamsepError, check_choice
from streamsep.files.audio_out import output_folder
from streamsep.hosts.live.player import EnginePlayer
from streamsep.kernels.types import Array
from streamsep.panel import editing, views
from streamsep.panel.monitor import Monitor
from streamsep.panel.orders import Order, order, orders_of
from streamsep.panel.rig import Rig
from streamsep.panel.saving import Taken, bank_place, save_preset
from streamsep.panel.shelf import Shelf
from streamsep.settings.library import named_banks, named_presets
from streamsep.settings.parameters import NAMES, PARAMETERS
from streamsep.settings.setup import load_setup
from streamsep.settings.tuned import Asked

TICK_S = 0.04
_NEWS_S = 20.0  # a page that opens later is not told of a remark

Item = TypeVar("Item")


def _nth(items: list[Item], index: int, kind: str) -> Item:
    if index >= len(items):
        raise StreamsepError(f"there is no such {kind}")
    return items[index]


class Desk:
    """Any thread may `submit` an order, and read `state`, which is replaced and never changed."""

    def __init__(self, rig: Rig, say: Callable[[str], None]) -> None:
        self._rig, self._say, self.shelf, self.monitor = rig, say, Shelf(rig), Monitor()
        self._known_orders = orders_of(self, self.shelf)
        # A SimpleQueue waits for ever if Ctrl-C is handled after its timeout.
        self._orders: queue.Queue[tuple[dict[str, Any], Future[Any]]] = queue.Queue()
        self._remarks: deque[tuple[float, str]] = deque(maxlen=5)
        self._edited = False
        self._learning: tuple[int, int | None] | None = None  # a parameter, and its source
        self._guide: Guide | None = None
        self._guided: EnginePlayer | None = None  # whose input the guide hears
        self._verdict, self._new_bank = Verdict(True, ""), Path()
        self._library, self._now = views.library(), views.readings(rig)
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
    def set(self, parameter: str, values: dict[NonNegativeInt, FiniteFloat]) -> None:
        check_choice("parameter", parameter, NAMES)
        routing, row = self._rig.running.engine.routing, PARAMETERS[NAMES.index(parameter)]
        _nth(list(self._rig.setup.routed_names), max(values, default=0), "source")
        settings = np.clip(list(values.values()), row.low, row.high)
        routing.values[NAMES.index(parameter), list(values)] = settings
        routing.stale, self._edited = 1, True

    @order
    def control(self, name: str, value: FiniteFloat | str) -> None:
        draft, setup = self._draft(), self._rig.setup
        asked = editing.set_control(draft, setup, name, value)
        self._play_draft(draft, self._rig.bank, asked)
        self._edited |= asked == setup.asked

    @order
    def preset(self, name: str, may_restart: bool = True) -> None:
        """Naming the one that plays undoes its edits."""
        rig = self._rig
        known = named_presets() | {rig.setup.path.stem: rig.setup.path}
        check_choice("preset", name, known)
        setup = load_setup(known[name], rig.bank, rig.setup.asked)
        if setup.preset.instrument and setup.asked.like:
            setup = load_setup(known[name], rig.bank, changed(setup.asked, like=None))
        rig.play(setup, rig.bank, may_restart=may_restart)
        self._edited, self._learning, self._library = False, None, views.library()

    @order
    def bank(self, name: str | None) -> None:
        draft = self._draft()
        if name is None:
            draft.pop("bank", None)
        else:
            check_choice("bank", name, named_banks())
        self._play_draft(draft, name, Asked(capo=self._rig.setup.asked.capo))

    @order
    def save(
        self, name: str, description: Annotated[str, Field(max_length=500)], replace: bool = False
    ) -> None:
        rig = self._rig
        path = save_preset(self._draft(), rig.setup, name.strip(), description, replace)
        self._library = views.library()
        rig.remarks.append(f"Saved {path}")
        rig.play(load_setup(path, rig.bank, rig.setup.asked), rig.bank)
        self._edited = False

    @order
    def learn(self, parameter: str | None = None, source: NonNegativeInt | None = None) -> None:
        """Give this job to the next MIDI controller that moves. With no parameter, give up."""
        self._learning = None
        if parameter is not None:
            check_choice("parameter", parameter, NAMES)
            _nth(list(self._rig.setup.routed_names), source or 0, "source")
            self._rig.running.player.moved, self._learning = -1, (NAMES.index(parameter), source)

    @order
    def unlearn(self, index: NonNegativeInt) -> None:
        draft = self._draft()
        controllers = draft.get("midi", {}).get("controllers", [])
        controllers.remove(_nth(controllers, index, "controller"))
        self._play_draft(draft, self._rig.bank, self._rig.setup.asked)
        self._edited = True

    @order
    def plug_in(self, name: str, channel: Annotated[int, Field(ge=1, le=256)]) -> None:
        self._rig.plug_in(name, channel)

    @order
    def loop(self, index: NonNegativeInt) -> None:
        self._rig.loop(_nth(self._rig.loops, index, "recording"))

    @order
    def midi_in(self, name: str | None) -> None:
        self._rig.restart(changed(self._rig.wishes, midi_in=name))

    @order
    def restart(self) -> None:
        """This also finds what has been plugged in or saved since."""
        self._library = views.library()
        self._rig.restart(self._rig.wishes)

    @order
    def record(self, on: bool) -> None:
        session = self._rig.running
        if not on:
            self._rig.stop_recording()
        elif not session.recorder:
            with output_folder(self._rig.takes.folder):
                session.record(self._rig.takes.new_path())
        self._now = views.readings(self._rig)

    @order
    def calibrate(self, name: str | None = None, replace: bool = False) -> None:
        """With no name, give up."""
        self._guide = None
        if name is not None:
            session, setup = self._rig.running, self._rig.setup
            if not (setup.bank and setup.bank.instrument and setup.inputs == 1):
                raise StreamsepError("calibration is for one guitar; choose a preset such as hex")
            self._new_bank, self._verdict = bank_place(name.strip(), replace), Verdict(True, ADVICE)
            finds = not setup.asked.over(setup.preset.neck().written()).names_tuning
            self._guide = Guide(session.host.sample_rate, setup.bank.instrument, finds_tuning=finds)
            self._guided = session.player

    def _obey(self, given: dict[str, Any]) -> views.View | None:
        check_choice("order", name := given.pop("do", None), self._known_orders)
        return self._known_orders[name](**given)

    def _attempt(self, work: Order, *given: Any, aloud: bool = False) -> views.View:
        """Nothing that goes wrong here may stop the sound."""
        try:
            return work(*given) or {}
        except ValidationError as error:
            first = error.errors()[0]
            outcome: views.View = {"error": f"{first['loc'][0]}: {first['msg']}"}
        except StreamsepError as error:
            outcome = {"error": str(error), "taken": isinstance(error, Taken)}
        except Exception:
            logging.getLogger(__name__).exception("Please report this fault of the panel:")
            outcome = {"error": "that failed; the terminal says why"}
        self._rig.remarks += [outcome["error"]] * aloud
        return outcome

    def _draft(self) -> editing.Draft:
        return editing.draft_of(self._rig.setup, self._rig.values)

    def _play_draft(self, draft: editing.Draft, bank: str | None, asked: Asked) -> None:
        setup = self._rig.setup
        bare: editing.Draft = draft | {"sources": {}}
        if (bank, asked) != (self._rig.bank, setup.asked):  # the new guitar may lack a string
            left = len(load_setup(setup.path, bank, asked, editing.checked(bare)).source_names)
            for number in range(left, len(setup.source_names)):
                draft["sources"].pop(str(number + 1), None)
        self._rig.play(load_setup(setup.path, bank, asked, editing.checked(draft)), bank)

    def _tick(self) -> None:
        rig, before = self._rig, self._rig.setup.preset
        heard, self._now = rig.poll(), views.readings(rig)
        if rig.setup.preset is not before:  # by a program change, or an edit of its file
            self._edited, self._learning = False, None
        if heard is None or not (session := rig.session):
            self._guide = self._learning = None
            return
        self.monitor.pass_on(session)
        if self._learning and (moved := session.player.moved) >= 0:
            job, self._learning, draft = self._learning, None, self._draft()
            editing.add_controller(draft, rig.setup, *job, cc=moved % 128, channel=moved // 128 + 1)
            self._play_draft(draft, rig.bank, rig.setup.asked)
            self._edited = True
        if self._guide and self._guided is not session.player:
            self._guide = None
            rig.remarks.append("The calibration was given up, as the input changed.")
        if self._guide:
            self._calibrate(self._guide, heard[:, 0])

    def _calibrate(self, guide: Guide, heard: Array) -> None:
        for verdict in guide.feed(heard):
            self._verdict = verdict
        if not guide.wanted:
            self._guide, path = None, self._new_bank
            takes = {at: [note] for at, note in guide.result.notes.items()}
            with output_folder(path.parent):
                save_bank(bank_from_notes(guide.instrument, takes), path)
            self._library = views.library()
            self._rig.remarks.append(f"Calibrated. Your guitar is saved as {path}")
            self.bank(path.stem)

    def _publish(self) -> None:
        rig, guide, calibration = self._rig, self._guide, None
        while rig.remarks:
            self._say(remark := rig.remarks.pop(0))
            self._remarks.append((time.time(), remark))
        if guide:
            calibration = {"order": guide.order, "heard": len(guide.notes)}
            calibration |= {"request": guide.request, **self._verdict._asdict()}
        self.state = (views.FIXED | views.rig_view(rig, guide)) | {
            "library": self._library,
            "edited": self._edited,
            "learning": self._learning,
            "calibration": calibration,
            "takes": rig.takes.view,
            "recorded": rig.recorded,
            "splitting": self.shelf.splits.view,
            "remarks": [each for each in self._remarks if each[0] > time.time() - _NEWS_S],
            "now": self._now,
        }
