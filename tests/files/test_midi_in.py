import mido
import pytest

from streamsep.errors import StreamsepError
from streamsep.files.notes import read_notes

BASS_TUNING = (43, 38, 33, 28)
CHORDS, BASS, TUNE = [(52, 59, 64), (55, 62, 67)], [(28,), (31,)], [(72,), (74,)]


def on(key, channel=0, time=0):
    return mido.Message("note_on", channel=channel, note=key, velocity=90, time=time)


def off(key, channel=0, time=480):
    return mido.Message("note_off", channel=channel, note=key, time=time)


def control(number, value=0, channel=0, time=0):
    return mido.Message("control_change", channel=channel, control=number, value=value, time=time)


def wheel(pitch, channel=0):
    return mido.Message("pitchwheel", channel=channel, pitch=pitch)


def register(parameter, value, channel=0):
    return [control(number, v, channel) for number, v in ((101, 0), (100, parameter), (6, value))]


def part(chords, channel, program=None, name=None):
    """Half a second a chord."""
    track = [mido.MetaMessage("track_name", name=name.encode().decode("latin-1"))] if name else []
    if program is not None:
        track.append(mido.Message("program_change", channel=channel, program=program))
    for chord in chords:
        track += [on(key, channel) for key in chord]
        track += [off(key, channel, 480 * (key == chord[0])) for key in chord]
    return track


@pytest.fixture
def save(tmp_path):
    def write(*tracks, merged=False):
        tracks = [mido.merge_tracks(tracks)] if merged else list(map(mido.MidiTrack, tracks))
        mido.MidiFile(type=0 if merged else 1, tracks=tracks).save(tmp_path / "a.mid")
        return tmp_path / "a.mid"

    return write


def pitches(path, *tuning, **options):
    return sorted(note.midi for note in read_notes(path, *tuning, **options))


def keys(*parts):
    return sorted(key for chords in parts for chord in chords for key in chord)


@pytest.mark.parametrize(("manager", "member"), [(0, 9), (15, 14)])
def test_an_mpe_zone_bends_by_48_semitones_and_its_manager_by_two(save, manager, member):
    note = [on(60, member), off(60, member)]
    track = [*register(6, 15, manager), wheel(512, member), *note, wheel(4096, manager), *note]
    track += [
        *register(0, 16, 5),
        *note,
        *register(6, 0, manager),
        wheel(4096, 5),
        *part([[60]], 5),
    ]
    assert [note.midi for note in read_notes(save(track))][:3] == [63, 64, 62]
    assert pitches(save(track), track="all") == [61, 62, 63, 64]


@pytest.mark.parametrize("members", [6, 15])
def test_mpe_channels_taken_in_turn_are_not_strings(save, members):
    melody = [m for n in range(6) for m in part([[64]], 1 + n)]
    assert [note.string for note in read_notes(save(register(6, members) + melody))] == [None] * 6


def test_a_guitars_mpe_zone_keeps_its_strings(save):
    played = part([[43]], 6) + part([[50]], 4) + part([[64]], 1)
    assert [note.string for note in read_notes(save(register(6, 6) + played))] == [6, 4, 1]


@pytest.mark.parametrize("number", [120, 123, 127])
def test_all_notes_off_ends_the_notes_of_its_channel_or_zone(save, number):
    track = [on(60), on(64, 1), control(number, time=480), control(7, time=10_080)]
    lengths_s = {note.midi: note.duration_s for note in read_notes(save(track))}
    assert lengths_s == pytest.approx({60: 0.5, 64: 11})
    zoned = read_notes(save(register(6, 3) + track))
    assert [note.duration_s for note in zoned] == pytest.approx([0.5, 0.5])


def test_resetting_the_controllers_centres_the_wheel_and_keeps_its_range(save):
    track = [*register(0, 12), wheel(4096), control(121), control(6, 1), on(60), off(60)]
    assert pitches(save([*track, wheel(4096), on(60), off(60)])) == [60, 66]


def test_ports_have_channels_of_their_own(save):
    other = [mido.MetaMessage("midi_port", port=1), wheel(4096), control(123, time=10)]
    assert read_notes(save(other, part([[60]], 0)))[0][:5] == (0, 0.5, None, None, 60)


def test_unknown_chunks_are_skipped(save):
    path = save(part(CHORDS, 0), part(TUNE, 0))
    path.write_bytes(path.read_bytes().replace(b"MTrk", b"XFIH\0\0\0\5MTrk!MTrk") + b"\0\0")
    assert pitches(path) == keys(CHORDS, TUNE)


@pytest.mark.parametrize("merged", [False, True])
def test_a_bands_guitar_is_found_by_program_and_the_choice_is_told(save, merged):
    band = part(TUNE * 9, 0, 73), part(CHORDS, 1, 27), part(BASS, 2, 33), part(BASS, 9)
    path, said = save(*band, merged=merged), []
    assert pitches(path, remark=said.append) == keys(CHORDS)
    assert said == [
        f"{path}: took track 2 (guitar on channel 2); --track can choose 1 (flute on channel 1), "
        "3 (bass on channel 3), 4 (drums on channel 10)"
    ]
    assert pitches(path, BASS_TUNING) == pitches(path, track="BASS") == keys(BASS)
    assert pitches(path, track="2, 3") == keys(CHORDS, BASS)
    assert pitches(path, None) == keys(TUNE * 9, CHORDS, BASS)


@pytest.mark.parametrize(
    ("guitar", "other"),
    [
        ((None, "Gtr. 1"), (None, "Bass Guitar")),
        ((0, "Гитара"), (0, "Melody")),
        ((None, None), (None, "Flute")),
        ((29, "Lead"), (25, "Vocals")),
        ((25, "String 1"), (73, None)),
    ],
)
@pytest.mark.parametrize("channel", [0, 1])
def test_a_name_tells_the_guitar_from_a_line_that_strings_could_play(save, guitar, other, channel):
    assert pitches(save(part(TUNE * 2, channel, *other), part([[64]], 0, *guitar))) == [64]


def test_a_bass_with_no_name_or_program_is_known_by_its_range(save):
    assert pitches(save(part(CHORDS, 0), part(BASS, 1))) == keys(CHORDS)


def test_of_two_guitars_the_busier_is_taken_and_they_are_not_two_strings(save):
    path = save(part([[64]], 0, 29, "Guitar"), part(TUNE, 1, 29, "Guitar 2"))
    assert [(note.midi, note.string) for note in read_notes(path)] == [(72, None), (74, None)]
    assert pitches(path, track="guitar") == [64]


@pytest.mark.parametrize("programs", [(25, 25, 25), (25, None, None), (81, 81, 81)])
@pytest.mark.parametrize("merged", [False, True])
def test_a_guitar_on_a_channel_a_string_stays_whole(save, programs, merged):
    rows = zip((64, 60, 43), (0, 1, 5), programs, ("e", "B", "E"), strict=True)
    tracks = [part([[key]], *rest) for key, *rest in rows]
    tracks += [part(BASS, 7, 33)] * (programs[0] == 25)
    assert [note.string for note in read_notes(save(*tracks, merged=merged))] == [1, 2, 6]


def test_a_missing_guitar_or_track_is_refused_with_the_tracks_that_there_are(save, tmp_path):
    path = save(part(TUNE, 0, 73, "Flute\x1b[2J"), part(BASS, 1, 33))
    with pytest.raises(StreamsepError, match=r"looks like a guitar.* 2 \(bass on ch") as refusal:
        read_notes(path)
    assert "\x1b" not in str(refusal.value)
    for track in ("3", "0", "oboe", ""):
        with pytest.raises(StreamsepError, match=r"has no track .*; its tracks are 1 "):
            read_notes(path, track=track)
    (tmp_path / "a.csv").write_text("0,1,6,3,43")
    with pytest.raises(StreamsepError, match="has no tracks"):
        read_notes(tmp_path / "a.csv", track="1")
