"""What the page can do to the guitars: choose one, set it up, calibrate it, and keep several."""

from dataclasses import replace as changed
from pathlib import Path
from typing import Any

from pydantic import FiniteFloat

from streamsep.bank.file import save_bank
from streamsep.bank.guide import ADVICE, Guide, Verdict
from streamsep.bank.train_notes import bank_from_notes
from streamsep.errors import StreamsepError, check_choice
from streamsep.files.audio_out import output_folder
from streamsep.guitar.tunings import tuning_name
from streamsep.hosts.live.player import EnginePlayer
from streamsep.kernels.types import Array
from streamsep.panel.editing import OF_THE_GUITAR, checked_control, controls_of
from streamsep.panel.guitar import Guitar
from streamsep.panel.orders import Name, order
from streamsep.panel.rig import Rig
from streamsep.panel.saving import bank_place
from streamsep.settings.library import named_banks
from streamsep.settings.parameters import CAPO, TUNING


class Guitars:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig

    @order
    def guitar(self, name: str) -> None:
        rig = self._rig
        check_choice("guitar", name, rig.memory.kept.guitars)
        rig.play(rig.choice.with_guitar(name, rig.memory.kept.guitars[name]))

    @order
    def add_guitar(self, name: Name) -> None:
        self._check_free(name)
        self._rig.play(self._rig.choice.with_guitar(name, Guitar()))

    @order
    def rename_guitar(self, name: Name) -> None:
        rig, old = self._rig, self._rig.choice.guitar_name
        if name != old:
            self._check_free(name)
            known = rig.memory.kept.guitars.items()
            rig.memory.change(guitars={name if k == old else k: own for k, own in known})
            rig.turn(changed(rig.choice, guitar_name=name))

    @order
    def delete_guitar(self) -> None:
        """The one that is chosen. Its calibration stays, as other guitars may use it."""
        rig, old = self._rig, self._rig.choice.guitar_name
        others = {name: own for name, own in rig.memory.kept.guitars.items() if name != old}
        if not others:
            raise StreamsepError("the only guitar cannot be deleted")
        self.guitar(next(iter(others)))
        rig.memory.change(guitars=others)

    @order
    def set_up(self, name: str, value: FiniteFloat | str) -> None:
        """Its strings, tuning or capo."""
        place = checked_control(self._rig.setup, name, value)
        if place not in OF_THE_GUITAR:
            raise StreamsepError(f"{name} belongs to the sound")
        self._change(**{OF_THE_GUITAR[place]: int(value) if place == CAPO else value})

    @order
    def bank(self, name: str | None) -> None:
        if name is not None:
            check_choice("calibration", name, named_banks())
        self._change(calibration=name)

    def _check_free(self, name: str) -> None:
        if name in self._rig.memory.kept.guitars:
            raise StreamsepError(f"you already have a guitar “{name}”")

    def _change(self, **changes: Any) -> None:
        """The tuning and capo that the page shows stay, even if they came with the calibration."""
        rig, choice = self._rig, self._rig.choice
        shown, own = controls_of(rig.setup), choice.own
        if "calibration" in changes and TUNING in shown:
            if own.neck.tuning is None and "tuning" not in choice.flags:
                own = own.with_neck(tuning=shown[TUNING][1])
            if own.neck.capo is None and "capo" not in choice.flags:
                own = own.with_neck(capo=shown[CAPO][1])
        choice = changed(choice, own=own).with_changed_guitar(**changes)
        rig.play(choice)
        if own.neck.tuning and not choice.own.neck.tuning:
            old = " ".join(own.neck.tuning)
            rig.remarks.append(f"The tuning {old} is not for this many strings, so it was dropped.")


class Calibrating:
    """Asks for notes while there is a `guide`, and gives the result to the guitar."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self.guide: Guide | None = None
        self._guided: tuple[EnginePlayer, Guitar] | None = None  # what the guide hears
        self._verdict, self._path = Verdict(True, ""), Path()

    @property
    def view(self) -> dict[str, Any] | None:
        if not (guide := self.guide):
            return None
        progress = {"order": guide.order, "heard": len(guide.notes), "request": guide.request}
        return progress | self._verdict._asdict()

    @order
    def calibrate(self, name: str | None = None, replace: bool = False) -> None:
        """With no name, give up."""
        rig, self.guide = self._rig, None
        if name is None:
            return
        session, setup = rig.running, rig.setup
        if not (setup.bank and setup.bank.instrument and setup.inputs == 1):
            raise StreamsepError("calibration is for one guitar; choose a preset such as hex")
        self._path, self._verdict = bank_place(name.strip(), replace), Verdict(True, ADVICE)
        if rig.playing_loop:
            raise StreamsepError(
                "a recording is playing in place of your guitar; choose your interface first"
            )
        finds = not setup.asked.names_tuning
        self.guide = Guide(session.host.sample_rate, setup.bank.instrument, finds_tuning=finds)
        self._guided = session.player, rig.choice.guitar

    def hear(self, heard: Array | None) -> None:
        rig, guide = self._rig, self.guide
        if not guide:
            return
        if heard is None or self._guided != (rig.running.player, rig.choice.guitar):
            self.guide = None
            rig.remarks.append("The calibration was given up, as the input or the guitar changed.")
            return
        for verdict in guide.feed(heard[:, 0]):
            self._verdict = verdict
        if not guide.wanted:
            self.guide, path = None, self._path
            takes = {at: [note] for at, note in guide.result.notes.items()}
            with output_folder(path.parent):
                save_bank(bank_from_notes(guide.instrument, takes), path)
            tuning = tuning_name(guide.instrument.tuning)
            rig.play(rig.choice.with_changed_guitar(calibration=path.stem, tuning=tuning))
            rig.remarks.append(f"“{rig.choice.guitar_name}” is calibrated.")
