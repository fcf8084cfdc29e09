"""The gear, and the session that plays a choice on it. Gear may come and go at any time."""

import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamsep.errors import StreamsepError
from streamsep.files.audio_out import write_audio
from streamsep.files.text import quoted
from streamsep.guitar.demo_piece import demo_strings
from streamsep.hosts.live import devices
from streamsep.hosts.live.host import Outgrown, TooFewOutputs, Wishes, is_hanging
from streamsep.hosts.live.input_meter import InputMeter
from streamsep.hosts.live.jack.host import JackHost
from streamsep.hosts.live.recorder import check_recording_name
from streamsep.hosts.live.session import Session
from streamsep.hosts.live.watchdog import AudioStopped
from streamsep.kernels.types import Array
from streamsep.panel import inputs
from streamsep.panel.choice import Choice, Sound
from streamsep.panel.memory import Memory
from streamsep.panel.takes import Details, Takes
from streamsep.settings.library import find_bank, find_preset, name_of, named_banks, user_folder
from streamsep.settings.setup import Setup, load_setup
from streamsep.settings.tuned import Asked
from streamsep.settings.wiring import OF_MASTER

_STEREO = "stereo-spread"
_DEMO_RATE = 48_000
_WATCH_S = 0.5


class Flags(NamedTuple):
    """The command line. It takes the place of what is remembered, for this run."""

    wishes: Wishes = Wishes()
    backend: str | None = None
    preset: str | None = None
    bank: str | None = None
    tuning: str | None = None
    capo: int | None = None

    def of_the_guitar(self) -> dict[str, Any]:
        load_setup(self.preset or "hex", self.bank, Asked(self.tuning, self.capo))  # or it raises
        calibration = self.bank and name_of(find_bank(self.bank), named_banks())
        given = {"calibration": calibration, "tuning": self.tuning, "capo": self.capo}
        return {key: value for key, value in given.items() if value is not None}


class Rig:
    """`trouble` says why there is no `session`, or why the demo stands in for the input."""

    def __init__(self, flags: Flags, folder: Path) -> None:
        self.session: Session | None = None
        self.trouble, self.remarks, self.muted = "", list[str](), False
        self.memory = Memory(user_folder("panel.json"), self.remarks.append)
        self.choice = self.memory.first_choice(flags.preset, flags.of_the_guitar())
        self.takes = Takes(user_folder("recordings"), self.remarks.append)
        self.recorded: str | None = None  # the key of the take that was last recorded
        self._flags, self._lookout, self._watched = flags, inputs.Lookout(flags.backend), 0.0
        self._started = False
        self._loaded: Choice | None = None  # what the session was last given for a preset's file
        self._too_wide: Path | None = None  # a preset that waits for more outputs

        typed, gear = flags.wishes, self.memory.kept.gear
        kept_channel = (gear.channel,) if gear.channel and not typed.device else ()
        self.wishes = replace(
            typed,
            device=typed.device or gear.interface,
            input_channels=(() if typed.loop else typed.input_channels) or kept_channel,
            midi_in=typed.midi_in or gear.midi_in,
            loop=None,
        )
        self.interface = self.wishes.device  # that plays, or is waited for
        self.interfaces, self.midi_inputs, self._absent = (
            list[inputs.Interface](),
            list[str](),
            False,
        )
        self.demo = folder / "the demo.wav"
        self.loops = [self.demo, *filter(None, [typed.loop])]
        self._chosen_loop = typed.loop
        self.playing_loop: Path | None = None  # the chosen one, or the demo that stands in

    @property
    def setup(self) -> Setup:
        """With the knobs as they were set, wherever the pedals have taken them since."""
        return self.choice.setup

    @property
    def heard_values(self) -> tuple[Array, Array]:
        """The (parameters, sources) and the master's, as the engine has them."""
        if not self.session:
            return self.setup.mix.values, np.array(self.setup.mix.master, float)
        routing = self.session.engine.routing
        return routing.values[:, : len(self.setup.routed_names)], routing.master_values

    @property
    def running(self) -> Session:
        if not self.session:
            raise StreamsepError("the engine is not running")
        return self.session

    @property
    def notice(self) -> str:
        """Why the guitar is not heard although the engine runs, in a player's words."""
        stands_in = self.playing_loop and not self._chosen_loop
        if self.session and self._absent and not self._chosen_loop:
            demo = ", so a demo is playing" * bool(stands_in)
            return f"{self.interface} is not plugged in{demo}. It is used as soon as it is back."
        if not self.session or not stands_in:
            return ""
        listen = "so a demo is playing. Press Listen if you hear nothing."
        if not self.interfaces:
            return f"No audio interface was found, {listen}"
        if self._is_own_microphone():
            return f"The computer's own microphone would howl, {listen} Then choose your interface."
        return f"The audio interface could not be opened, {listen} The reason is under Audio."

    def start(self, record: Path | None) -> None:
        """An input that a flag names must work. For any other, the demo can stand in."""
        typed, any_preset = self._flags.wishes, self._flags.preset is None
        if record:
            check_recording_name(record)
        self._look()
        named = typed.loop or typed.device or typed.input_channels or self._flags.backend
        if named and (typed.device or typed.loop or not self._absent):
            self._open(self.choice, self._chosen_loop, record, any_preset=any_preset)
        else:
            self._open_or_demo(record, any_preset=any_preset)
        self._started = True

    def poll(self) -> Array | None:
        """The (frames, inputs) that have come in."""
        self.memory.save()
        heard = None
        if session := self.session:
            try:
                heard = session.poll()
            except AudioStopped as error:
                self._close(error)
                self.remarks.append(f"Stopped: {error}")
                return None
            self.remarks += session.remarks
            session.remarks.clear()
            if self._loaded and self._loaded.setup is session.setup:
                self._adopt(self._loaded)
            if session.recorder and session.recorder.failure:
                self.stop_recording()
        if time.monotonic() > self._watched + _WATCH_S:
            self._watched = time.monotonic()
            self._watch_the_gear()
        return heard if session is self.session else None

    def play(self, choice: Choice, *, may_restart: bool = True) -> None:
        """While the engine is stopped, it is what will play when the gear is back."""
        if session := self.session:
            news = [choice.setup.remark] * (choice.setup.remark not in ("", self.setup.remark))
            try:
                self.remarks += session.change(self._with_pedals(choice)) + news
            except Outgrown:
                if not may_restart:
                    raise
                trouble = self.trouble
                self._reopen(choice, self.wishes, self.playing_loop, any_preset=False)
                self.trouble = trouble
        self._adopt(choice)

    def turn(self, choice: Choice) -> None:
        """Go over to a choice whose knobs have been written to the engine already."""
        self._adopt(choice)

    def plug_in(self, name: str, channel: int) -> None:
        if name not in (each.name for each in self.interfaces):
            raise StreamsepError(f"there is no interface {quoted(name)}")
        wishes = replace(self.wishes, device=name, input_channels=(channel,))
        self._reopen(self.choice, wishes, None, any_preset=True)
        self._chosen_loop = None
        self._remember_gear(interface=name, channel=channel)

    def plug_in_midi(self, name: str | None) -> None:
        """The sound goes on, whether or not the port is there."""
        self.wishes = replace(self.wishes, midi_in=name)
        self._remember_gear(midi_in=name)
        if self.session:
            self.session.midi_in.connect(name)

    def loop(self, path: Path) -> None:
        self._reopen(self.choice, self.wishes, path, any_preset=True)
        self._chosen_loop = path
        self.loops += [path] * (path not in self.loops)

    def forget_loop(self, path: Path) -> None:
        self.loops = [each for each in self.loops if each != path]
        if self._chosen_loop == path:
            self._chosen_loop = None
            self.restart()

    def restart(self) -> None:
        self._close()
        self._look()
        self._open_or_demo(None, any_preset=True)

    def mute(self, on: bool) -> None:
        self.muted = on
        if self.session:
            self.session.mute(on)

    def stop_recording(self) -> None:
        if self.session and (recorder := self.session.recorder):
            self.session.stop_recording()
            if recorder.frames:
                self.remarks.append(f"Recorded {recorder.seconds:.1f} s to {recorder.path}")
            if recorder.frames and recorder.path.parent == self.takes.folder:
                name, seconds = recorder.path.stem, recorder.seconds
                details = Details(name=name, seconds=seconds, guitar=self.choice.guitar)
                try:
                    self.recorded = self.takes.add(recorder.path, details).key
                except StreamsepError as error:
                    self.remarks.append(str(error))
            self.remarks += filter(None, [recorder.failure])

    def close(self) -> None:
        self.memory.save(now=True)
        self._lookout.close()
        self._close()

    def _remember_gear(self, **changes: Any) -> None:
        self.memory.change(gear=self.memory.kept.gear.model_copy(update=changes))

    def _adopt(self, choice: Choice) -> None:
        before, self.choice, self._loaded = self.choice, choice, None
        self.memory.note(before, choice)
        if choice.sound.path != before.sound.path:
            self._too_wide = None
            if choice.guitar_name != before.guitar_name:
                self.remarks.append(
                    f"This preset names its own guitar, so you are now on “{choice.guitar_name}”. "
                    f"“{before.guitar_name}” is unchanged, under Your guitar."
                )

    def _load(self, path: Path) -> Setup:
        """For the session. A file that has been edited takes the place of the page's edits."""
        choice = self.choice
        if path != choice.sound.path:
            choice = self.memory.with_preset(choice, path)
        elif (saved := Sound.read(path, {}).saved) != choice.sound.saved:
            choice = choice.with_sound(replace(choice.sound.reverted(), saved=saved))
        self._loaded = choice
        return choice.setup

    def _with_pedals(self, choice: Choice) -> Setup:
        """Its setup, but what a pedal holds stays where it is, unless the preset is another."""
        setup, (values, master) = choice.setup, self.heard_values
        if setup.path != self.setup.path or values.shape != setup.mix.values.shape:
            return setup
        each, overall = setup.mix.values.copy(), list(setup.mix.master)
        for control in setup.midi_map.controls:
            row, source = control.parameter, control.source
            if source == OF_MASTER and overall[row] == self.setup.mix.master[row]:
                overall[row] = float(master[row])
            elif source != OF_MASTER and each[row, source] == self.setup.mix.values[row, source]:
                each[row, source] = values[row, source]
        return replace(setup, mix=setup.mix._replace(values=each, master=overall))

    def _is_own_microphone(self) -> bool:
        usual = inputs.usual_interface(self.interfaces, None)
        return not self.wishes.device and inputs.is_own_microphone(usual)

    def _look(self) -> None:
        """No stream may be open."""
        if not is_hanging():
            devices.look_again()
        self.interfaces = inputs.interfaces(self._flags.backend)
        self._absent = bool(self.interface and not inputs.find(self.interfaces, self.interface))

    def _watch_the_gear(self) -> None:
        """JACK goes on when an interface is unplugged, and any other host stops."""
        session, listed = self.session, None
        if session:
            self.midi_inputs = session.midi_in.names()
        if session and isinstance(session.host, JackHost):
            listed = [inputs.Interface("jack", *each) for each in session.host.interfaces().items()]
        elif not session or self._absent:
            listed = self._lookout.look()
        if listed is None:
            return
        was_absent, self.interfaces = self._absent, listed
        self._absent = bool(self.interface and not inputs.find(listed, self.interface))
        if self._absent or not listed or (session and not was_absent):
            return
        if was_absent:
            self._chosen_loop = None
        if session and isinstance(session.host, JackHost) and not self.playing_loop:
            session.host.reconnect()  # and so a DAW stays connected, and a take goes on
            self.remarks += session.host.connect(self.setup.preset.connect, self.setup.output_names)
        else:
            self._close()
            self._look()
            if self.interface and self._is_own_microphone():  # the system's usual one has changed
                self.wishes = replace(self.wishes, device=self.interface)
            loop = self._chosen_loop or (None if self.interface else self.playing_loop)
            with suppress(StreamsepError):  # it is tried again after the next look
                self._open(self.choice, loop, None, any_preset=True)
        if self.session and not self.playing_loop:
            self.remarks.append(f"{self.interface} is back.")

    def _close(self, cause: AudioStopped | None = None) -> None:
        if session := self.session:
            self.stop_recording()
            self.session, self.trouble = None, str(cause or "")
            session.__exit__(cause and AudioStopped, cause, None)

    def _reopen(
        self, choice: Choice, wishes: Wishes, loop: Path | None, *, any_preset: bool
    ) -> None:
        """If that fails, what played before plays again."""
        before, played = self.wishes, self.session is not None
        self._close()
        self._look()
        try:
            self.wishes = wishes
            self._open(choice, loop, None, any_preset=any_preset)
        except StreamsepError:
            self.wishes = before
            if played:
                with suppress(StreamsepError):
                    self._open_or_demo(None, any_preset=True)
            raise

    def _open_or_demo(self, record: Path | None, *, any_preset: bool) -> None:
        try:
            if not self._chosen_loop and self._is_own_microphone():
                raise StreamsepError("the usual input is the computer's microphone")
            self._open(self.choice, self._chosen_loop, record, any_preset=any_preset)
        except StreamsepError as error:
            try:
                self._open(self.choice, self.demo, record, any_preset=any_preset)
                self._chosen_loop = None
            except StreamsepError:
                raise error from None
            finally:
                self.trouble = str(error)

    def _wishes_for(self, setup: Setup, loop: Path | None) -> Wishes:
        wishes, typed = self.wishes, self._flags.wishes
        if wishes.device and wishes.device != typed.device:
            found = inputs.find(self.interfaces, wishes.device)
            wishes = replace(
                wishes, device=found.name if found else None if loop else wishes.device
            )
        elif loop and self._absent and not typed.loop:
            wishes = replace(wishes, device=None)
        channels = wishes.input_channels
        if loop:
            take = self.takes.find(loop)
            channels = typed.input_channels if loop == typed.loop else take.channels if take else ()
        if len(channels) not in (0, setup.inputs) and (self._started or not typed.input_channels):
            channels = tuple(range(channels[0], channels[0] + setup.inputs))
        return replace(wishes, input_channels=channels, loop=loop)

    def _open(
        self, choice: Choice, loop: Path | None, record: Path | None, *, any_preset: bool
    ) -> None:
        """With `any_preset`, one for two outputs stands in while the interface has too few."""
        if loop == self.demo and not self.demo.exists():
            write_audio(self.demo, demo_strings(_DEMO_RATE).sum(axis=1), _DEMO_RATE)
        if any_preset and self._too_wide:
            with suppress(StreamsepError):
                choice = choice.with_sound(Sound.read(self._too_wide, self.memory.kept.edits))
        too_wide = None if any_preset else self._too_wide
        try:
            self._start_session(choice, loop, record)
        except TooFewOutputs:
            if not any_preset:
                raise
            too_wide = choice.sound.path
            choice = choice.with_sound(Sound.read(find_preset(_STEREO), self.memory.kept.edits))
            self._start_session(choice, loop, record)
            self.remarks.append(
                f"The preset {too_wide.stem} needs more outputs than this interface has, "
                f"so {_STEREO} is playing."
            )
        if any_preset:
            self.choice = choice
        self._too_wide, self._loaded, self.playing_loop, self.trouble = too_wide, None, loop, ""
        if not loop:
            opened = inputs.usual_interface(self.interfaces, self.wishes.device)
            self.interface, self._absent = opened.name if opened else None, False

    def _start_session(self, choice: Choice, loop: Path | None, record: Path | None) -> None:
        wishes, backend = self._wishes_for(choice.setup, loop), self._flags.backend
        self.session = Session(
            *(choice.setup, self._load),
            backend=backend,
            wishes=wishes,
            record=record,
            muted=self.muted,
            waits_for_midi=True,
        )
        self.session.watches_guitar = loop != self.demo  # which is not the player's guitar
        self.meter = InputMeter(self.session.player)
        self.midi_inputs = self.session.midi_in.names()
