import json
import pickle
from contextlib import suppress
from copy import deepcopy

import mido
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsep.errors import StreamsepError
from streamsep.files.notes import PlayedNote, read_notes, write_notes

GUITAR, DROP_D = (64, 59, 55, 50, 45, 40), (64, 59, 55, 50, 45, 38)
HEADER = "onset_s,duration_s,string,fret,midi\n"
TWO = [PlayedNote(0.5, 1.0, 6, 3, 43.0), PlayedNote(1.25, 0.5, 1, 0, 64.0)]


def jams(*annotations):
    return json.dumps(
        {
            "annotations": [
                {"namespace": kind, "annotation_metadata": {"data_source": source}, "data": data}
                for kind, source, data in annotations
            ]
        }
    )


TWO_AS_JAMS = jams(
    ("pitch_contour", "0", {"time": [0.5]}),
    ("note_midi", "0", [{"time": 0.5, "duration": 1, "value": 43}]),
    ("note_midi", 5, {"time": [1.25], "duration": [0.5], "value": [64]}),
)


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "1.25,0.5,1,0,64\n0.5,1,6,3,43",
        "```csv\n" + HEADER + "s,s,,,\n0.5 s,1 s,6,3,43\n# verse\n1.25,0.5,1,0,64\n```",
        "0.5,1,6,3,43\n1.25,0.5,1,0,64",
        "Étude; 2\n\nOnset (s);Duration (s);STRING;Fret;MIDI\n0,5;1;6;3;43\n;;\n1,25;0,5;1;0;64",
        "pitch\tstring\tstart\tend\tcomment\nG2\t6.0\t.5\t1.5\tlet ring\ne4\t1\t1.25\t1.75",
        ",onset_s,duration_s,string,fret\n0,0.5,1,6,3\n1,1.25,0.5,1,0",
        HEADER + '"0,5",1,6,,43\n' + HEADER + "1.25, 5e-1, 1, 0, NA",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_reads_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "a.CSV").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read_notes(tmp_path / "a.CSV") == TWO


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", HEADER + "0,5,1,6,3,43", "line 2: 6 values under 5 headings"),
        (
            "a.csv",
            HEADER + "\n0,1,0,3,43",
            'line 3: string should be a number from 1 to 256, not "0"',
        ),
        ("a.csv", HEADER + "#DIV/0!,1,6,3,43", "line 2: onset_s should be a number"),
        ("a.csv", HEADER + "0,-1,6,3,43", "duration_s should be a number from 0"),
        ("a.csv", HEADER + "0,1,6,3.5,43", "fret should be a whole number"),
        ("a.csv", HEADER + "0,1,7,3,", "no string 7"),
        ("a.csv", HEADER + "0,1,6", "needs midi, or both string and fret"),
        ("a.csv", "onset,duration,midi,MIDI\n0,1,2,3", "two columns are called midi"),
        ("a.csv", "onset_ms,duration_ms,midi\n500,100,60", "no header row"),
        ("a.mid", "words", "not a MIDI file"),
        ("a.mid", "MThd\0\0\0\6\0\1\0\1\0\x60MTrk\0\0\1\0", "cut short"),
        ("a.jams", TWO_AS_JAMS[:50], "not JSON"),
        ("a.jams", jams(("chord", "", [])), "no note_midi annotation"),
        ("a.jams", "[" * 100_000, "nested too deeply"),
        ("a.jams", TWO_AS_JAMS.replace("43", "null"), 'a pitch should be a number .* not "null"'),
    ],
    ids=range(15),
)
def test_a_bad_note_file_is_refused_with_the_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(StreamsepError, match=message):
        read_notes(tmp_path / name)


def test_jams_counts_strings_from_the_low_e(tmp_path):
    (tmp_path / "a.jams").write_text(TWO_AS_JAMS)
    assert read_notes(tmp_path / "a.jams") == TWO


def test_a_space_in_a_jams_namespace_loses_no_string(tmp_path):
    (tmp_path / "a.jams").write_text(TWO_AS_JAMS.replace('"note_midi"', '" note_midi "', 1))
    assert read_notes(tmp_path / "a.jams") == TWO


def test_guitarsets_own_file_matches_its_score(recordings):
    original = read_notes(recordings / "guitarset/00_BN1-129-Eb_solo.jams")
    score = read_notes(recordings / "guitarset/scores/00_BN1-129-Eb_solo.csv")
    np.testing.assert_allclose(original, score, atol=1e-3)


@st.composite
def performances(draw):
    notes, now = [], 0.0
    for _ in range(draw(st.integers(0, 12))):
        string, fret = draw(st.integers(1, 6)), draw(st.integers(0, 24))
        duration, midi = (
            draw(st.floats(0.01, 2)),
            DROP_D[string - 1] + fret + draw(st.floats(-0.4, 0.4)),
        )
        known = draw(st.booleans())
        place = (string, fret, midi) if known else (None, None, round(midi))
        notes.append(PlayedNote(now, duration, *place))
        now += duration + draw(st.sampled_from([0, 0.3]))
    return notes


@pytest.mark.parametrize("suffix", ["csv", "mid"])
@given(performances())
def test_written_notes_read_back(tmp_path_factory, suffix, notes):
    path = tmp_path_factory.mktemp("notes") / f"a.{suffix}"
    write_notes(path, reversed(notes), DROP_D)
    np.testing.assert_allclose(np.array(read_notes(path), float), np.array(notes, float), atol=4e-3)


HEARD = TWO[0]._replace(cents=-12.5, confidence=0.75, technique="palm-muted")


def test_a_note_is_still_a_tuple_of_six():
    _, _, _, _, _, velocity = HEARD
    assert (velocity, HEARD, hash(HEARD)) == (0.8, (0.5, 1, 6, 3, 43, 0.8), hash(TWO[0]))
    assert PlayedNote(**HEARD._asdict()) == PlayedNote._make(HEARD) == HEARD
    assert (TWO[0].cents, TWO[0].confidence, TWO[0].technique) == (None, None, "")
    with pytest.raises(AttributeError):
        HEARD.cents = 0


def test_what_else_was_heard_survives_copies_and_note_lists(tmp_path):
    write_notes(tmp_path / "a.csv", [HEARD, TWO[1]])
    first, second = read_notes(tmp_path / "a.csv")
    for note in (first, HEARD._replace(fret=4), pickle.loads(pickle.dumps(HEARD)), deepcopy(HEARD)):
        assert (note.cents, note.confidence, note.technique) == (-12.5, 0.75, "palm-muted")
    assert (second.cents, second.confidence, second.technique) == (None, None, "")
    write_notes(tmp_path / "a.csv", TWO)
    assert (tmp_path / "a.csv").read_text().startswith(HEADER)


def test_another_programs_confidence_and_technique_do_no_harm(tmp_path):
    (tmp_path / "a.csv").write_text(HEADER[:-1] + ",confidence,technique\n0.5,1,6,3,43,87,tapped")
    (note,) = read_notes(tmp_path / "a.csv")
    assert (note, note.confidence, note.technique) == (TWO[0], None, "")


def midi_file(path, parts, kind=1, division=480, tempos=()):
    """`parts` maps a channel to (start tick, end tick, key). Notes end by a velocity of 0."""
    timed = [[(tick, mido.MetaMessage("set_tempo", tempo=tempo)) for tick, tempo in tempos]]
    for channel, notes in parts.items():
        edges = [(t, key, v) for start, end, key in notes for t, v in ((start, 127), (end, 0))]
        timed.append(
            [(t, mido.Message("note_on", channel=channel, note=k, velocity=v)) for t, k, v in edges]
        )
    file = mido.MidiFile(type=kind, ticks_per_beat=division)
    for events in timed if kind else [[event for track in timed for event in track]]:
        track, last = file.add_track(), 0
        for tick, message in sorted(events, key=lambda event: event[0]):
            track.append(message.copy(time=tick - last))
            last = tick
    file.save(path)
    return path


@pytest.mark.parametrize("kind", [0, 1])
def test_midi_follows_tempo_changes(tmp_path, kind):
    parts = {5: [(480, 1200, 43)], 0: [(1080, 1320, 64)]}
    path = midi_file(tmp_path / "a.mid", parts, kind, tempos=[(960, 1_000_000)])
    np.testing.assert_allclose(read_notes(path), [note._replace(velocity=1) for note in TWO])


def test_midi_in_smpte_time(tmp_path):
    path = midi_file(tmp_path / "a.mid", {0: [(500, 1500, 43)]}, division=-25 * 256 + 40)
    assert read_notes(path)[0][:2] == pytest.approx((0.5, 1))


@pytest.mark.parametrize(
    ("keys", "strings"),
    [
        ({0: [64], 1: [60], 5: [43]}, [6, 2, 1]),
        ({10: [64], 11: [60], 15: [43]}, [6, 2, 1]),
        ({5: [64], 4: [60], 0: [43]}, [6, 2, 1]),  # counted from the low E
        ({0: [64, 60, 43]}, [None] * 3),  # one channel
        ({0: [64]}, [None]),
        ({0: [64, 67], 1: [60]}, [None] * 3),  # two hands
        ({0: [41], 1: [43]}, [None] * 2),  # no two neighbouring strings reach these
        ({0: [64], 9: [36, 42]}, [None]),  # drums are left out
    ],
)
def test_channels_are_strings_only_if_strings_could_play_them(tmp_path, keys, strings):
    parts = {channel: [(0, 480, key) for key in chord] for channel, chord in keys.items()}
    notes = read_notes(midi_file(tmp_path / "a.mid", parts))
    assert [note.string for note in sorted(notes, key=lambda note: note.midi)] == strings


def test_written_midi_has_a_channel_a_string(tmp_path):
    write_notes(tmp_path / "a.mid", TWO, GUITAR)
    starts = [m for m in mido.MidiFile(tmp_path / "a.mid") if m.type == "note_on"]
    assert [(m.channel, m.note) for m in starts] == [(5, 43), (0, 64)]


@pytest.mark.parametrize("suffix", ["csv", "mid", "jams"])
@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 400), st.integers(0, 255)), min_size=1, max_size=3))
def test_a_damaged_note_file_gives_sound_notes_or_a_refusal(tmp_path_factory, suffix, changes):
    path = tmp_path_factory.getbasetemp() / f"damaged.{suffix}"
    path.write_text(TWO_AS_JAMS) if suffix == "jams" else write_notes(path, TWO, GUITAR)
    data = bytearray(path.read_bytes())
    for at, value in changes:
        data[at % len(data)] = value
    path.write_bytes(data)
    with suppress(StreamsepError):
        for note in read_notes(path):
            assert min(note.onset_s, note.duration_s) >= 0
            assert -1 <= note.midi <= 127
