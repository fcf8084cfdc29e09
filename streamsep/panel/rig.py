"""A live session that can be closed, and opened again on another input with nothing lost."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from streamsep.errors import StreamsepError
from streamsep.files.audio_out import write_audio
from streamsep.files.text import quoted
from streamsep.guitar.demo_piece import demo_strings
from streamsep.hosts.live import devices
from streamsep.hosts.live.host import Outgrown, TooFewOutputs, Wishes, is_hanging
from streamsep.hosts.live.input_meter import InputMeter
from streamsep.hosts.live.recorder import check_recording_name
from streamsep.hosts.live.session import Session
from streamsep.hosts.live.watchdog import AudioStopped
from streamsep.kernels.types import Array
from streamsep.panel import inputs
from streamsep.panel.guitar import Guitar
from streamsep.panel.takes import Details, Takes
from streamsep.settings.library import user_folder
from streamsep.settings.setup import Setup, load_setup

_STEREO = "stereo-spread"
_DEMO_RATE = 48_000


class Rig:
    """While there is no `session`, `trouble` says why."""

    def __init__(
        self, setup: Setup, bank: str | None, backend: str | None, wishes: Wishes, folder: Path
    ) -> None:
        self._setup, self.bank, self._backend, self.wishes = setup, bank, backend, wishes
        self.session: Session | None = None
        self.trouble, self.remarks, self.demo = "", list[str](), folder / "the demo.wav"
        self.loops = [self.demo, *filter(None, [wishes.loop])]
        self.takes = Takes(user_folder("recordings"), self.remarks.append)
        self.recorded: str | None = None  # the key of the take that was last recorded

    @property
    def guitar(self) -> Guitar:
        return Guitar.of(self.setup)

    @property
    def setup(self) -> Setup:
        return self.session.setup if self.session else self._setup

    @property
    def values(self) -> Array:
        """(parameters, sources), as the page and the MIDI controllers have left them."""
        if not self.session:
            return self._setup.mix.values
        return self.session.engine.routing.values[:, : len(self.setup.routed_names)]

    @property
    def running(self) -> Session:
        if not self.session:
            raise StreamsepError("the engine is not running")
        return self.session

    def start(self, record: Path | None, *, any_preset: bool) -> None:
        """What was asked for must work. If no input was, the demo stands in for a missing one."""
        wishes = self.wishes
        if record:
            check_recording_name(record)
        self._look()
        if wishes.loop or wishes.device or wishes.input_channels or self._backend:
            self._open(self._setup, wishes, record, any_preset=any_preset)
            return
        try:
            if inputs.is_own_microphone(inputs.usual_interface(self.interfaces, None)):
                raise StreamsepError("the usual input is the computer's microphone")
            self._open(self._setup, wishes, record, any_preset=any_preset)
        except StreamsepError as error:
            try:
                demo = replace(wishes, loop=self.demo)
                self._open(self._setup, demo, record, any_preset=any_preset)
            except StreamsepError:
                raise error from None
            self.remarks.append(
                f"The demo is playing; press Listen if you hear nothing. No input: {error}"
            )

    def poll(self) -> Array | None:
        """The (frames, inputs) that have come in."""
        if not (session := self.session):
            return None
        try:
            heard = session.poll()
        except AudioStopped as error:
            self.close(error)
            self.remarks.append(f"Stopped: {error}")
            return None
        self.remarks += session.remarks
        session.remarks.clear()
        if session.recorder and session.recorder.failure:
            self.stop_recording()
        return heard

    def play(self, setup: Setup, bank: str | None, *, may_restart: bool = True) -> None:
        """Go over to a setup that was loaded with this bank."""
        try:
            if session := self.session:
                news = [setup.remark] * (setup.remark not in ("", session.setup.remark))
                self.remarks += session.change(setup) + news
                self.bank = session.bank = bank
                return
        except Outgrown:
            if not may_restart:
                raise
        self._reopen(setup, bank, self.wishes, any_preset=False)

    def plug_in(self, name: str, channel: int) -> None:
        if name not in (each.name for each in self.interfaces):
            raise StreamsepError(f"there is no interface {quoted(name)}")
        self.restart(replace(self.wishes, device=name, input_channels=(channel,), loop=None))

    def loop(self, path: Path) -> None:
        take = self.takes.find(path)
        self.restart(replace(self.wishes, input_channels=take.channels if take else (), loop=path))
        self.loops += [path] * (path not in self.loops)

    def forget_loop(self, path: Path) -> None:
        self.loops = [each for each in self.loops if each != path]
        if self.wishes.loop == path:
            self.loop(self.demo)

    def restart(self, wishes: Wishes) -> None:
        self._reopen(self._as_played(), self.bank, wishes, any_preset=True)

    def stop_recording(self) -> None:
        if self.session and (recorder := self.session.recorder):
            self.session.stop_recording()
            if recorder.frames:
                self.remarks.append(f"Recorded {recorder.seconds:.1f} s to {recorder.path}")
            if recorder.frames and recorder.path.parent == self.takes.folder:
                name, seconds = recorder.path.stem, recorder.seconds
                details = Details(name=name, seconds=seconds, guitar=self.guitar)
                try:
                    self.recorded = self.takes.add(recorder.path, details).key
                except StreamsepError as error:
                    self.remarks.append(str(error))
            self.remarks += filter(None, [recorder.failure])

    def close(self, cause: AudioStopped | None = None) -> None:
        if session := self.session:
            self.stop_recording()
            self._setup, self.session, self.trouble = self._as_played(), None, str(cause or "")
            session.__exit__(cause and AudioStopped, cause, None)

    def _as_played(self) -> Setup:
        return replace(self.setup, mix=self.setup.mix._replace(values=self.values.copy()))

    def _look(self) -> None:
        if not is_hanging():
            devices.look_again()
        self.interfaces = inputs.interfaces(self._backend)
        backend = self.interfaces[0].backend if self.interfaces else self._backend
        self.midi_inputs = inputs.midi_inputs(backend)

    def _reopen(self, setup: Setup, bank: str | None, wishes: Wishes, *, any_preset: bool) -> None:
        """If that fails, what played before plays again."""
        self.close()
        self._look()
        if first := wishes.input_channels[:1]:
            wishes = replace(wishes, input_channels=(*range(first[0], first[0] + setup.inputs),))
        before, self.bank = self.bank, bank
        try:
            self._open(setup, wishes, None, any_preset=any_preset)
        except StreamsepError as error:
            self.trouble, self.bank = str(error), before
            with suppress(StreamsepError):
                self._open(self._setup, self.wishes, None, any_preset=False)
            raise

    def _open(self, setup: Setup, wishes: Wishes, record: Path | None, *, any_preset: bool) -> None:
        if wishes.loop == self.demo and not self.demo.exists():
            write_audio(self.demo, demo_strings(_DEMO_RATE).sum(axis=1), _DEMO_RATE)
        try:
            self.session = Session(
                setup, bank=self.bank, backend=self._backend, wishes=wishes, record=record
            )
        except TooFewOutputs:
            if not any_preset:
                raise
            stereo = load_setup(_STEREO, self.bank, setup.asked)
            self._open(stereo, wishes, record, any_preset=False)
            self.remarks.append(
                f"There are too few outputs for {setup.path.stem}: {_STEREO} plays."
            )
            return
        self.wishes, self.trouble, self.meter = wishes, "", InputMeter(self.session.player)
        self.interface = inputs.usual_interface(self.interfaces, wishes.device)
