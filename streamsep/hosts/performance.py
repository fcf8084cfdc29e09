"""A preset playing on a host: everything around the audio thread, from start to finish."""

import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from streamsep.engine.midi_in import set_map
from streamsep.engine.midi_out import set_layout
from streamsep.engine.plan import Plan, load_plan
from streamsep.engine.rig import Rig, build_rig, step_address
from streamsep.engine.routing import Mix, set_mix
from streamsep.errors import StreamsepError
from streamsep.hosts.backends import open_host
from streamsep.hosts.deck import MAX_OUTPUTS, build_deck
from streamsep.hosts.host import Wishes
from streamsep.hosts.midi_ports import MidiPorts
from streamsep.hosts.recorder import Recorder, check_recording_name
from streamsep.hosts.watchdog import AudioStopped, Watchdog

_SETTLED_S = 0.1  # an editor saves in several steps
_FADE_OUT_S = 0.7  # at most; the audio may have stopped already


def _stamp(path: Path | None) -> object:
    try:
        status = path.stat() if path else None
    except OSError:
        return None
    return status and (status.st_mtime_ns, status.st_size, status.st_ino)


def _engine(plan: Plan) -> object:
    """Plans that agree on this can share a rig, and with it all that the splitter has learned."""
    instrument = plan.bank.instrument if plan.bank else None
    return instrument, _stamp(plan.bank_path), plan.options, plan.inputs, plan.split_input


class Performance:
    """A context manager. Call `poll` many times a second, and show the `remarks` that it leaves."""

    def __init__(
        self,
        plan: Plan,
        *,
        bank: str | None = None,
        backend: str | None = None,
        wishes: Wishes = Wishes(),  # noqa: B008
        record: Path | None = None,
    ) -> None:
        self.plan, self._bank, self._wishes = plan, bank, wishes
        self._programs, self._home = plan.programs, plan.path
        self.remarks = [plan.remark] if plan.remark else []
        self.recorder: Recorder | None = None
        self._rigs: list[Rig] = []  # all that the audio thread may still be using
        self._listeners = 0
        self._seen, self._edited = _stamp(plan.path), 0.0
        if record:
            check_recording_name(record)
        with ExitStack() as self._stack:
            self._start(backend, record)
            self._stack = self._stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: Any) -> None:
        self._stack.__exit__(*exception)

    def poll(self) -> None:
        """Follow program changes and edits. Raises if the audio has stopped."""
        self._watchdog.check()
        deck = self.deck
        in_use = {deck.wanted, deck.rig, deck.leaving}
        if deck.rig == deck.wanted and not deck.fading:
            self._rigs = [rig for rig in self._rigs if rig.address in in_use]
        if (listeners := self.host.midi_listeners()) > self._listeners:
            self.rig.midi_out.stale = 1  # a new listener has missed the set-up messages
        self._listeners = listeners
        program = self.rig.midi_in.program
        if program >= 0:
            self.rig.midi_in.program = -1
            if program < len(self._programs):
                self._load(self._programs[program])
            else:
                self.remarks.append(f"There is no program {program}.")
        elif (stamp := _stamp(self.plan.path)) != self._seen:
            self._seen, self._edited = stamp, time.monotonic()
        elif self._edited and stamp and time.monotonic() > self._edited + _SETTLED_S:
            self._edited = 0.0
            self._load(self.plan.path)

    def _start(self, backend: str | None, record: Path | None) -> None:
        plan, wiring = self.plan, self.plan.preset.connect
        listed = plan.programs if plan.preset.midi.programs else ()
        coming = [load_plan(path, self._bank).output_names for path in dict.fromkeys(listed)]
        self.host = host = open_host(backend, self._wishes, plan.inputs, wiring, plan.output_names)
        try:
            placed = self._placed(plan)
            for names in coming:
                host.place(names)
            outputs = len(host.output_names)
            self.deck = deck = build_deck(
                inputs=plan.inputs,
                outputs=outputs,
                sample_rate=host.sample_rate,
                taped=plan.inputs + outputs if record else 0,
            )
            self._adopt(self._build(placed), plan)
            deck.step, deck.rig = step_address(), deck.wanted
            if record:
                self.recorder = Recorder(record, deck.tape, host.sample_rate)
                self._stack.callback(self.recorder.close)
        finally:
            self._stack.callback(host.close)  # before the recorder, which then gets every frame
        host.start(deck)
        self._watchdog = Watchdog(host, deck)
        self._ports = ports = MidiPorts(deck)
        self._stack.callback(ports.close)
        self._stack.push(self._fade_out)
        self.remarks += host.connect(wiring, plan.output_names)
        self._open_midi(ports, self._wishes.midi_in, wiring.midi_in, incoming=True)
        self._open_midi(ports, self._wishes.midi_out, wiring.midi_out, incoming=False)
        ports.start()

    def _open_midi(
        self, ports: MidiPorts, typed: str | None, hoped: str | None, *, incoming: bool
    ) -> None:
        try:
            if not self.host.connect_midi(typed or hoped, incoming=incoming):
                ports.open(typed or hoped, incoming=incoming)
        except StreamsepError as error:
            if typed:
                raise
            self.remarks.append(f"No MIDI {'in' if incoming else 'out'}: {error}")

    def _placed(self, plan: Plan) -> Plan:
        """The plan with its outputs where the host has them."""
        places = self.host.place(plan.output_names)
        sends = np.zeros((max(places) + 1, len(plan.source_names)))
        sides = np.zeros(len(sends), int)
        sends[places], sides[places] = plan.mix.sends, plan.mix.sides
        return replace(plan, mix=Mix(plan.mix.values, sends, sides))

    def _build(self, plan: Plan) -> Rig:
        return build_rig(plan, sample_rate=self.host.sample_rate, capacity=MAX_OUTPUTS)

    def _adopt(self, rig: Rig, plan: Plan) -> None:
        self._rigs.append(rig)
        self.rig, self._engine = rig, _engine(plan)
        self.deck.wanted = rig.address
        self.host.add_latency(rig.latency_samples)

    def _load(self, path: Path) -> None:
        stamp = _stamp(path)
        try:
            self._change(load_plan(path, self._bank))
        except StreamsepError as error:
            self.remarks.append(f"Still playing {self.plan.path.stem} as it was: {error}")
        else:
            self._seen, self._edited = stamp, 0.0

    def _change(self, plan: Plan) -> None:
        if plan.inputs > len(self.deck.inputs):
            raise StreamsepError(f"{plan.path.stem} has {plan.inputs} inputs; start again with it")
        known, placed = len(self.host.output_names), self._placed(plan)
        if _engine(plan) == self._engine:
            set_mix(self.rig.routing, placed.mix)
            set_map(self.rig.midi_in, plan.midi_map)
            if plan.midi_layout != self.plan.midi_layout:
                set_layout(self.rig.midi_out, plan.midi_layout)
        else:
            rig = self._build(placed)
            rig.routing.level.image[:] = self.rig.routing.level.image  # or the gate would open
            self._adopt(rig, plan)
        if plan.path == self._home:
            self._programs = plan.programs
        self.plan = plan
        self.remarks += [f"Playing {plan.path.stem}.", *filter(None, [plan.remark])]
        self.remarks += self.host.connect(plan.preset.connect, plan.output_names)
        if self.recorder and (new := self.host.output_names[known:]):
            self.remarks.append(f"The recording has no channel for {', '.join(new)}.")

    def _fade_out(self, cause: object, *_details: object) -> None:
        """This also ends the MIDI notes."""
        deck, deadline = self.deck, time.monotonic() + _FADE_OUT_S
        deck.wanted = 0
        while (
            cause is not AudioStopped and (deck.rig or deck.fading) and time.monotonic() < deadline
        ):
            time.sleep(0.005)
