import mido
import pytest

from streamsep.engine.midi.outgoing import build_midi_out, send_notes, set_layout, start_block
from streamsep.engine.report import build_report
from streamsep.settings.wiring import MidiLayout


class Player:
    def __init__(self, layout, sources=6):
        self.midi, self.report = build_midi_out(sources, layout), build_report(sources)
        self.set_up = self.block()

    def block(self, source=0, **changes):
        for name, value in changes.items():
            getattr(self.report, name)[source] = value
        start_block(self.midi, 0)
        send_notes(self.midi, 5, self.report)
        return [
            mido.Message.from_bytes(row[1:]) for row in self.midi.events[: self.midi.count].tolist()
        ]


def test_a_bent_note_is_centred_after_its_end_and_before_the_next_begins():
    player = Player(MidiLayout())
    assert player.block(2, midi=55, serial=1, velocity=0.5) == [
        mido.Message("note_on", channel=2, note=55, velocity=64)
    ]
    assert player.block(2, bend_cents=1) == []
    assert player.block(2, bend_cents=100) == [mido.Message("pitchwheel", channel=2, pitch=4096)]
    assert player.block(2, bend_cents=900)[0].pitch == 8191
    off, centre, on = player.block(2, serial=2, bend_cents=0)
    assert (off.type, centre.pitch, on.type, on.note) == ("note_off", 0, "note_on", 55)


def test_mpe_sets_up_its_zone_and_keeps_the_first_channel_free():
    player = Player(MidiLayout(1, 48, mpe=True))
    controls = [(message.channel, message.control, message.value) for message in player.set_up]
    assert controls[:3] == [(0, 101, 0), (0, 100, 6), (0, 6, 6)]
    assert all((channel, 6, 48) in controls for channel in range(1, 7))
    assert player.block(0, midi=64, serial=1)[0].channel == 1
    assert player.block(0, bend_cents=-1200)[0].pitch == -2048


def test_a_new_layout_ends_notes_on_the_channel_that_they_began_on():
    player = Player(MidiLayout())
    player.block(0, midi=64, serial=1)
    set_layout(player.midi, MidiLayout(8))
    notes = [(m.type, m.channel) for m in player.block() if m.type.startswith("note")]
    assert notes == [("note_off", 0), ("note_on", 8)]


@pytest.mark.parametrize(("first_channel", "source"), [(-1, 0), (0, 16), (12, 4)])
def test_a_source_with_no_channel_sends_nothing(first_channel, source):
    assert Player(MidiLayout(first_channel), 20).block(source, midi=60, serial=1) == []
