"""A preset playing on a host: everything around the audio thread, from start to finish."""

import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from streamsep.engine.effects.routing import set_mix
from streamsep.engine.midi.incoming import set_map
from streamsep.engine.midi.outgoing import set_layout
from streamsep.engine.step import Engine, build_engine, step_address
from streamsep.errors import StreamsepError
from streamsep.hosts.live.backends import open_host
from streamsep.hosts.live.host import Outgrown, Wishes
from streamsep.hosts.live.jack.host import JackHost
from streamsep.hosts.live.loop import Loop
from streamsep.hosts.live.midi_link import MidiLink
from streamsep.hosts.live.midi_ports import MidiPorts
from streamsep.hosts.live.player import MAX_OUTPUTS, RECORDER, build_player, build_tape
from streamsep.hosts.live.recorder import Recorder, check_recording_name
from streamsep.hosts.live.ring import Ring, take
from streamsep.hosts.live.watchdog import AudioStopped, Watchdog
from streamsep.hosts.live.watching import GuitarWatch
from streamsep.kernels.types import Array
from streamsep.settings.setup import Setup
from streamsep.settings.wiring import MONO

_SETTLED_S = 0.1  # an editor saves in several steps
_FADE_OUT_S = 0.7  # at most; the audio may have stopped already
_MIDI_CHECK_S = 0.5
_PLAYABLE_S = 0.02  # a longer round trip is heard as an echo of the pick


def _stamp(path: Path | None) -> object:
    try:
        status = path.stat() if path else None
    except OSError:
        return None
    return status and (status.st_mtime_ns, status.st_size, status.st_ino)


def _engine_key(setup: Setup) -> object:
    """Setups that agree on this can share an engine, and all that it has learned."""
    instrument = setup.bank.instrument if setup.bank else None
    splitting = instrument, _stamp(setup.bank_path), setup.options, setup.inputs, setup.split_input
    files = {setup.output_names[n]: sound for n, sound in setup.mix.cabinet_files().items()}
    return splitting, setup.finds_tuning, files


class Session:
    """A context manager. Call `poll` many times a second, and show the `remarks` that it leaves.

    `load` gives the setup for a preset's file, after a program change or an edit of that file.
    """

    def __init__(
        self,
        setup: Setup,
        load: Callable[[Path], Setup],
        *,
        backend: str | None = None,
        wishes: Wishes = Wishes(),  # noqa: B008
        record: Path | None = None,
        muted: bool = False,
        waits_for_midi: bool = False,
    ) -> None:
        """Unless it `waits_for_midi`, a port that the wishes name must be there at the start."""
        self.setup, self._load_setup, self._wishes = setup, load, wishes
        self._waits_for_midi, self._midi_checked, self._muted = waits_for_midi, 0.0, muted
        self._programs, self._home = setup.programs, setup.path
        self.remarks = [setup.remark] if setup.remark else []
        self.recorder: Recorder | None = None
        self.watches_guitar = True  # and remarks on its tuning and on distortion
        self._engines: list[Engine] = []  # all that the audio thread may still be using
        self._taps: dict[int, Ring] = {}
        self._untapped: list[tuple[int, Ring]] = []  # may be written to until after this frame
        self._listeners, self._found_slow = 0, bool(wishes.loop)
        self._seen, self._edited = _stamp(setup.path), 0.0
        if record:
            check_recording_name(record)
        with ExitStack() as self._stack:
            self._start(backend, record)
            self._stack = self._stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    @property
    def description(self) -> str:
        loop = self._wishes.loop
        return self.host.description + (f", looping {loop.name}" if loop else "")

    def tap(self, which: int, outputs: int | None) -> Ring | None:
        """A new ring that gets the inputs and the first `outputs` from now on; with None, none."""
        player, old = self.player, self._taps.pop(which, None)
        if outputs is not None:
            self._taps[which] = build_tape(len(player.inputs) + outputs, self.host.sample_rate)
        ring = self._taps.get(which)
        player.taps[which] = ring.address if ring else 0
        if old:
            self._untapped.append((player.frames, old))
        return ring

    def record(self, path: Path, places: Sequence[int] | None = None) -> None:
        """Start to save the inputs, and the outputs at these places of the host or the preset's."""
        own = self.host.place(self.setup.output_names)
        places, sides = places or own, dict(zip(own, self.setup.mix.sides, strict=True))
        layout = len(self.player.inputs), places, [sides.get(place, MONO) for place in places]
        self.recorder = Recorder(path, self.host.sample_rate, *layout)
        self._keep_recording(self.setup)

    def stop_recording(self) -> None:
        if recorder := self.recorder:
            self.tap(RECORDER, None)
            self.recorder = None
            recorder.close()

    def mute(self, on: bool) -> None:
        """Fade the engine out or in. While it is out it sends no notes, and learns nothing."""
        self._muted, self.player.wanted = on, 0 if on else self.engine.address

    def poll(self) -> Array:
        """Follow program changes and edits, and return the (frames, inputs) that have come in.

        Raises if the audio has stopped.
        """
        self._watchdog.check()
        player = self.player
        heard = take(player.tape)
        if self.watches_guitar:
            self.remarks += self._watch.remarks(self.engine, heard)
        self._untapped = [(at, ring) for at, ring in self._untapped if at == player.frames]
        in_use = {self.engine.address, player.engine, player.leaving}
        if player.engine == player.wanted and not player.fading:
            self._engines = [engine for engine in self._engines if engine.address in in_use]
        if (listeners := self.host.midi_listeners()) > self._listeners:
            self.engine.midi_out.stale = 1  # a new listener has missed the set-up messages
        self._listeners = listeners
        self._check_round_trip()
        if time.monotonic() > self._midi_checked + _MIDI_CHECK_S:
            self._midi_checked = time.monotonic()
            self.remarks += self.midi_in.check() + self._midi_out.check()
        program = self.engine.midi_in.program
        if program >= 0:
            self.engine.midi_in.program = -1
            if program < len(self._programs):
                self._load(self._programs[program])
            else:
                self.remarks.append(f"There is no program {program}.")
        elif (stamp := _stamp(self.setup.path)) != self._seen:
            self._seen, self._edited = stamp, time.monotonic()
        elif self._edited and stamp and time.monotonic() > self._edited + _SETTLED_S:
            self._edited = 0.0
            self._load(self.setup.path)
        return heard

    def change(self, setup: Setup) -> list[str]:
        """Go over to another setup without a click, and return what the player should know."""
        inputs = len(self.player.inputs)
        if setup.inputs > inputs:
            raise Outgrown(f"{setup.path.stem} has {setup.inputs} inputs; start again with it")
        placed = self._placed(setup)
        if setup.output_names != self.setup.output_names:
            self._keep_recording(setup)
        if _engine_key(setup) == self._key:
            set_mix(self.engine.routing, placed.mix)
            set_map(self.engine.midi_in, setup.midi_map)
            if setup.midi_layout != self.setup.midi_layout:
                set_layout(self.engine.midi_out, setup.midi_layout)
        else:
            engine = self._build(placed)
            engine.routing.level.image[:] = (
                self.engine.routing.level.image
            )  # or the gate would open
            self._adopt(engine, setup)
        if setup.path == self._home:
            self._programs = setup.programs
        self.setup, self._seen, self._edited = setup, _stamp(setup.path), 0.0
        return self.host.connect(setup.preset.connect, setup.output_names)

    def _keep_recording(self, setup: Setup) -> None:
        """Have the take, if there is one, hear this setup's outputs."""
        if recorder := self.recorder:
            places = self.host.place(setup.output_names)
            tape = self.tap(RECORDER, recorder.make_room(places, setup.mix.sides.tolist()))
            assert tape
            recorder.follow(tape)

    def _check_round_trip(self) -> None:
        """JACK knows it only some time after the ports are connected."""
        if not self._found_slow and (round_trip_s := self.host.round_trip_s()) > _PLAYABLE_S:
            self._found_slow = True
            advice = "the interface's ASIO driver and " * (sys.platform == "win32")
            self.remarks.append(
                f"The interface's round trip is {1000 * round_trip_s:.0f} ms, too long to play "
                f"through. Use {advice}a smaller buffer (--block, or the driver's own setting)."
            )

    def _start(self, backend: str | None, record: Path | None) -> None:
        setup, wiring, wishes = self.setup, self.setup.preset.connect, self._wishes
        loop = Loop(wishes.loop, setup.inputs, wishes.input_channels) if wishes.loop else None
        self.remarks += [loop.remark] if loop and loop.remark else []
        listed = setup.programs if setup.preset.midi.programs else ()
        coming = [self._load_setup(path).output_names for path in dict.fromkeys(listed)]
        self.host = host = open_host(
            backend,
            wishes,
            setup.inputs,
            wiring,
            setup.output_names,
            loop.sample_rate if loop else 0,
        )
        self._stack.callback(self.stop_recording)  # after the host's end, so it gets every frame
        self._stack.callback(host.close)
        placed = self._placed(setup)
        for names in coming:
            host.place(names)
        self.player = player = build_player(
            inputs=setup.inputs,
            outputs=len(host.output_names),
            sample_rate=host.sample_rate,
            loop=loop.at(host.sample_rate) if loop else None,
        )
        self._watch = GuitarWatch(host.sample_rate)
        self._adopt(self._build(placed), setup)
        player.step, player.engine = step_address(), player.wanted
        if record:
            self.record(record, range(len(host.output_names)))
        host.start(player)
        self._watchdog = Watchdog(host, player)
        ports = MidiPorts(player, through_jack=not isinstance(host, JackHost))
        self._stack.callback(ports.close)
        self._stack.push(self._fade_out)
        self.remarks += host.connect(wiring, setup.output_names)
        self.midi_in = self._open_midi(ports, wishes.midi_in, wiring.midi_in, incoming=True)
        self._midi_out = self._open_midi(ports, wishes.midi_out, wiring.midi_out, incoming=False)

    def _open_midi(
        self, ports: MidiPorts, typed: str | None, hoped: str | None, *, incoming: bool
    ) -> MidiLink:
        link = MidiLink(self.host, ports, incoming=incoming)
        try:
            link.connect(typed or hoped)
        except StreamsepError as error:
            if typed and not self._waits_for_midi:
                raise
            if link.name or not self._wishes.loop:
                later = ". It is used as soon as it is there." * bool(link.name)
                self.remarks.append(f"No MIDI {'in' if incoming else 'out'}: {error}{later}")
        return link

    def _placed(self, setup: Setup) -> Setup:
        """The setup with its outputs where the host has them."""
        return replace(setup, mix=setup.mix.placed(self.host.place(setup.output_names)))

    def _build(self, setup: Setup) -> Engine:
        return build_engine(setup, sample_rate=self.host.sample_rate, capacity=MAX_OUTPUTS)

    def _adopt(self, engine: Engine, setup: Setup) -> None:
        self._engines.append(engine)
        self.engine, self._key = engine, _engine_key(setup)
        self.mute(self._muted)
        self.host.add_latency(engine.latency_samples)

    def _load(self, path: Path) -> None:
        stamp = _stamp(path)
        try:
            setup = self._load_setup(path)
            news = self.change(setup)
        except StreamsepError as error:
            self.remarks.append(f"Still playing {self.setup.path.stem} as it was: {error}")
        else:
            self._seen = stamp
            self.remarks += [f"Playing {setup.path.stem}.", *filter(None, [setup.remark]), *news]

    def _fade_out(self, cause: object, *_details: object) -> None:
        """This also ends the MIDI notes."""
        player, deadline = self.player, time.monotonic() + _FADE_OUT_S
        player.wanted = 0
        while (
            cause is not AudioStopped
            and (player.engine or player.fading)
            and time.monotonic() < deadline
        ):
            time.sleep(0.005)
