import mido
import numpy as np
import pytest

from streamsep import Processor
from streamsep.engine.midi.outgoing import (
    REPEAT_S,
    build_midi_out,
    repeat_set_up,
    send_notes,
    set_layout,
    start_block,
)
from streamsep.engine.report import build_report
from streamsep.settings.wiring import CHANNELS, MPE, OFF, SINGLE, MidiLayout

RATE = 1000


class Synth:
    """A receiver as strict as JUCE's: controller 38 joins the number, a zone message resets the
    ranges and drops the notes, and in a zone a note-off centres the wheel."""

    def __init__(self):
        self.keys, self.zone = set(), 0
        self.wheels, self.ranges, self.controls = [0] * 16, [2] * 16, [{} for _ in range(16)]

    def hear(self, message):
        channel = message.channel
        if message.type == "note_on":
            assert (channel, message.note) not in self.keys
            self.keys.add((channel, message.note))
        elif message.type == "note_off":
            self.keys.remove((channel, message.note))
            self.wheels[channel] *= not self.zone
        elif message.type == "pitchwheel":
            self.wheels[channel] = message.pitch / 8192
        else:
            controls = self.controls[channel]
            controls[message.control] = message.value
            if message.control in (6, 38) and controls[101] == 0:
                value = 128 * controls[6] + controls[38] if message.control == 38 else controls[6]
                if controls[100] == 0:
                    self.ranges[channel] = value
                elif value < 16:
                    self.keys, self.zone = set(), value
                    self.ranges = [48 if 1 <= each <= value else 2 for each in range(16)]

    def pitches(self):
        return sorted(key + self.wheels[c] * self.ranges[c] for c, key in self.keys)


class Player:
    def __init__(self, layout, sources=6):
        self.midi, self.report = build_midi_out(sources, layout, RATE), build_report(sources)
        self.synth, self.shifts = Synth(), np.zeros(sources)
        self.set_up = self.block()

    def block(self, source=0, frames=6, **changes):
        for name, value in changes.items():
            getattr(self.report, name)[source] = value
        start_block(self.midi, 0)
        repeat_set_up(self.midi, 0, frames)
        send_notes(self.midi, frames - 1, self.report, self.shifts)
        rows = self.midi.events[: self.midi.count].tolist()
        messages = [mido.Message.from_bytes(row[1:]) for row in rows]
        for message in messages:
            self.synth.hear(message)
        return messages

    def struck(self, source, bends_cents):
        messages = [m for cents in bends_cents for m in self.block(source, bend_cents=cents)]
        return [message.note for message in messages if message.type == "note_on"]


def test_a_bent_note_is_centred_after_its_end_and_before_the_next_begins():
    player = Player(MidiLayout())
    assert player.block(2, midi=55, serial=1, velocity=0.5) == [
        mido.Message("note_on", channel=2, note=55, velocity=64)
    ]
    assert player.block(2, bend_cents=1) == []
    assert player.block(2, bend_cents=100) == [mido.Message("pitchwheel", channel=2, pitch=4096)]
    assert player.block(2, bend_cents=240)[0].pitch == 8191
    off, centre, on = player.block(2, serial=2, bend_cents=0)
    assert (off.type, centre.pitch, on.type, on.note) == ("note_off", 0, "note_on", 55)


def test_mpe_sets_up_its_zone_and_keeps_the_first_channel_free():
    player = Player(MidiLayout(MPE))
    assert (player.synth.zone, player.synth.ranges[:8]) == (6, [2, *[48] * 6, 2])
    assert Player(MidiLayout(MPE, bend_range=12)).synth.ranges[1:7] == [12] * 6
    assert player.block(0, midi=64, serial=1)[0].channel == 1
    assert player.block(0, bend_cents=-1200)[0].pitch == -2048


def test_the_set_up_is_repeated_only_while_nothing_sounds():
    player, second = Player(MidiLayout(MPE)), {"frames": RATE}
    player.block(0, midi=64, serial=1)
    assert not any(player.block(**second) for _ in range(5))
    player.block(0, midi=-1)
    assert [player.block(**second) for _ in range(5)] == [[], [], player.set_up, [], player.set_up]


def test_the_set_up_is_repeated_at_the_same_frames_with_any_blocks_even_in_digital_silence():
    for size in (100, 65_536):
        processor, zones = Processor.from_preset("hex", sample_rate=8000), []
        for start in range(0, 65_536, size):
            processor.process(np.zeros(size))
            zones += [start + at for at, data in processor.midi_out if data == b"\xb0\x06\x02"]
        assert zones == [round(turn * REPEAT_S * 8000) for turn in range(5)]


def test_a_bend_past_the_range_gets_a_new_key_but_vibrato_on_a_full_bend_does_not():
    player = Player(MidiLayout())
    player.block(2, midi=62, serial=1)
    assert player.struck(2, [100, 200, 250, 160, 250]) == []
    assert player.struck(2, [280, 300]) == [65]
    assert player.synth.pitches() == [65]


def test_with_bends_off_each_semitone_is_a_note_and_vibrato_is_none():
    player = Player(MidiLayout(bends=False))
    player.block(2, midi=62, serial=1)
    assert player.struck(2, [55, -55, 80, 45, 120, 200, 100, 0]) == [63, 64, 63, 62]
    assert player.set_up == [] and player.synth.wheels == [0] * 16


def test_on_one_channel_a_lone_note_bends_and_a_bend_never_moves_another_string():
    player = Player(MidiLayout(SINGLE, first_channel=3))
    player.block(2, midi=62, serial=1)
    assert player.struck(2, [100, 190]) == []
    assert player.synth.pitches() == [pytest.approx(63.9, abs=0.01)]
    player.block(0, midi=69, serial=1)
    assert player.synth.keys == {(3, 64), (3, 69)} and player.synth.pitches() == [64, 69]


def test_on_one_channel_a_unison_sounds_until_both_strings_end():
    player = Player(MidiLayout(SINGLE))
    player.block(0, midi=64, serial=1)
    assert player.block(1, midi=64, serial=1)[-1].type == "note_on"
    assert player.block(0, midi=-1) == []
    assert [message.type for message in player.block(1, midi=-1)] == ["note_off"]


@pytest.mark.parametrize("bends", [True, False])
def test_the_synth_follows_any_playing_while_the_mode_changes_between_blocks(bends):
    player, random = Player(MidiLayout(bends=bends)), np.random.default_rng(0)
    report = player.report
    for serial in range(1500):
        source, dice = random.integers(6), random.random()
        if dice < 0.03:
            player.midi.mode = int(random.choice([CHANNELS, MPE, SINGLE, OFF]))
        elif dice < 0.4:
            report.midi[source] = random.choice([-1, -1, -1, 60, 61, 62])
            report.serial[source], report.bend_cents[source] = serial, random.choice([0, 30])
        else:
            report.bend_cents[source] += random.normal(0, 80)
        player.block(frames=random.choice([6, RATE]))
        mode, heard = player.midi.mode, np.array(player.synth.pitches())
        played = (report.midi + report.bend_cents / 100)[(report.midi >= 0) & (mode != OFF)]
        assert player.synth.zone == 6 * (mode == MPE)
        assert len(heard) == len(played) or (mode == SINGLE and 0 < len(heard) < len(played))
        if len(played):
            apart = abs(heard[:, None] - played)
            limit = 0.03 if bends and mode == MPE else 0.72
            assert max(apart.min(0).max(), apart.min(1).max()) < limit


def test_a_new_layout_ends_notes_on_the_channel_that_they_began_on():
    player = Player(MidiLayout())
    player.block(0, midi=64, serial=1)
    set_layout(player.midi, MidiLayout(first_channel=8))
    notes = [(m.type, m.channel) for m in player.block() if m.type.startswith("note")]
    assert notes == [("note_off", 0), ("note_on", 8)]


@pytest.mark.parametrize(
    ("mode", "first_channel", "source"),
    [(OFF, 0, 0), (CHANNELS, 0, 16), (CHANNELS, 12, 4), (MPE, 0, 15)],
)
def test_a_source_with_no_channel_sends_nothing(mode, first_channel, source):
    assert Player(MidiLayout(mode, first_channel), 20).block(source, midi=60, serial=1) == []


def test_a_shifted_string_is_sent_at_the_pitch_that_it_sounds():
    player = Player(MidiLayout())
    player.shifts[:] = [-2, 0, 12.25, 0, 0, 0]
    for source, midi in enumerate((64, 59, 55)):
        player.block(source, midi=midi, serial=1)
    assert player.synth.pitches() == pytest.approx([59, 62, 67.25], abs=0.01)
    player.shifts[1] = 2  # a B-bender moves the wheel
    assert [message.type for message in player.block()] == ["pitchwheel"]
    player.shifts[0] = -12  # and a footswitch goes beyond it
    player.block()
    assert player.synth.pitches() == pytest.approx([52, 61, 67.25], abs=0.01)
