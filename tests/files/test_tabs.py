import zipfile
from contextlib import suppress
from copy import deepcopy
from xml.etree import ElementTree

import guitarpro as gp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsep.errors import StreamsepError
from streamsep.files.notes import check_notes_name, write_notes
from streamsep.files.tab import Marks
from streamsep.score.playing import play
from streamsep.score.reading import read_tab
from tools.bench.written_pieces import as_tab, made_up

DROP_D = (64, 59, 55, 50, 45, 38)
# At 60 and then 120 beats a minute, with capo 2: the open sixth, twice, and a tie over the bar.
EXPECTED = [(0, 4, 6, 2, 40), (4, 4, 6, 2, 40), (8, 4, 1, 5, 69)]


def band(path):
    """Three bars for a singer, a bass and a guitar. The first is repeated."""
    song = gp.Song(tempo=60, tracks=[], measureHeaders=[gp.MeasureHeader(n) for n in (1, 2, 3)])
    song.measureHeaders[0].isRepeatOpen, song.measureHeaders[0].repeatClose = True, 1
    for number, (name, program) in enumerate([("Vocals", 25), ("Bob", 33), ("Ann", 27)], 1):
        channel = gp.MidiChannel(2 * number, 2 * number + 1, program)
        song.tracks.append(track := gp.Track(song, number, name=name, channel=channel, offset=2))
        track.strings[5].value = 38
        played = [(6, 0, "normal"), (1, number, "normal"), (1, number, "tie")]
        for measure, (string, fret, kind) in zip(track.measures, played, strict=True):
            beat = gp.Beat(measure.voices[0], duration=gp.Duration(1), status=gp.BeatStatus.normal)
            beat.notes = [gp.Note(beat, fret, string=string, type=gp.NoteType[kind])]
            measure.voices[0].beats = [beat]
    effect = song.tracks[0].measures[1].voices[0].beats[0].effect
    effect.mixTableChange = gp.MixTableChange(tempo=gp.MixTableItem(120))
    gp.write(song, path, version={".gp3": (3, 0, 0), ".gp4": (4, 0, 6)}.get(path.suffix, (5, 1, 0)))
    return path


def xml_note(step, octave, place, staff, more=""):
    technical = "<technical><string>{}</string><fret>{}</fret></technical>".format(*place)
    return (
        f"<note><pitch><step>{step}</step><octave>{octave}</octave></pitch><duration>8</duration>"
        f"{more}<staff>{staff}</staff><notations>{technical * (staff == 2)}</notations></note>"
    )


def both_staves(*note, more=""):
    back = "<backup><duration>8</duration></backup>"
    return xml_note(*note, 1, more) + back + xml_note(*note, 2, more)


TUNING = "".join(
    f'<staff-tuning line="{line}"><tuning-step>{name[0]}</tuning-step>'
    f"<tuning-octave>{name[1]}</tuning-octave></staff-tuning>"
    for line, name in enumerate(["D2", "A2", "D3", "G3", "B3", "E4"], 1)
)
BAND_XML = f"""<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE score-partwise PUBLIC "-//Recordare//DTD MusicXML 3.1 Partwise//EN" "partwise.dtd">
<score-partwise><work><work-title>Étude</work-title></work><part-list>
<score-part id="V"><part-name>Voice</part-name></score-part>
<score-part id="G"><part-name>Gtr.</part-name></score-part></part-list>
<part id="V"><measure number="1"><attributes><divisions>2</divisions></attributes>
<sound tempo="60"/>{xml_note("C", 5, (0, 0), 1)}<barline><repeat direction="backward"/></barline>
</measure><measure number="2"><direction><direction-type><metronome><beat-unit>half</beat-unit>
<per-minute>60</per-minute></metronome></direction-type></direction></measure></part>
<part id="G"><measure number="1"><attributes><divisions>2</divisions>
<clef number="2"><sign>TAB</sign></clef><staff-details>{TUNING}<capo>2</capo></staff-details>
</attributes>{both_staves("E", 3, (6, 0))}</measure>
<measure number="2">{both_staves("A", 5, (1, 3), more='<tie type="start"/>')}</measure>
<measure number="3">{both_staves("A", 5, (1, 3), more='<tie type="stop"/>')}</measure>
</part></score-partwise>"""


def compressed(path, text):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("META-INF/container.xml", '<c><rootfile full-path="s.xml"/></c>')
        archive.writestr("s.xml", text)


@pytest.mark.parametrize("suffix", ["gp3", "gp4", "gp5", "musicxml", "xml", "mxl"])
def test_the_guitar_is_read_with_its_repeats_tempos_tuning_and_capo(tmp_path, suffix):
    path, said = tmp_path / f"a.{suffix}", []
    if suffix == "mxl":
        compressed(path, BAND_XML)
    elif "xml" in suffix:
        path.write_text(BAND_XML, "utf-16" if suffix == "xml" else "utf-8-sig")
    else:
        band(path)
    tab = read_tab(path, remark=said.append)
    assert (tab.tuning, tab.capo) == (DROP_D, 2)
    np.testing.assert_allclose([note[:5] for note in play(tab).notes], EXPECTED)
    assert "--track can choose 1" in said[0]


def test_a_track_is_chosen_as_in_a_midi_file(tmp_path):
    path = band(tmp_path / "a.gp5")
    assert read_tab(path, track="bob").notes[-1].fret == 4
    assert read_tab(path, (43, 38, 33, 28)).notes[-1].fret == 4
    assert len(read_tab(path, track="1,3").notes) == 4
    with pytest.raises(StreamsepError, match='no track "drums"; its tracks are 1 \\("Vocals"\\)'):
        read_tab(path, track="drums")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.gp", "PK\x03\x04", "damaged archive"),
        ("a.gp5", "BCFZ", "damaged, cut or locked"),
        ("a.gpx", "BCFZ\0\0\0\x7f", "unpacks to more than 32 MB"),
        ("a.mscz", "PK", "File > Export > MusicXML"),
        ("a.gp5", "words", "not a Guitar Pro file"),
        ("a.gp5", "\x18FICHIER GUITAR PRO v5.10" + "\0" * 20, "damaged or cut"),
        ("a.gp5", "\x18FICHIER GUITAR PRO v5.10" + " " * 4_000_000, "larger than 4 MB"),
        ("a.musicxml", BAND_XML[:600], "line 7: not XML"),
        ("a.musicxml", "<a>" * 100, "more than 32 levels"),
        ("a.musicxml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "declares XML entities"),
        ("a.musicxml", "<score-timewise/>", "export it partwise"),
        ("a.musicxml", "<score-partwise/>", "has no notes"),
        ("a.xml", "<html/>", "not MusicXML"),
        ("a.xml", BAND_XML.replace(">8<", ">many<"), 'bar "1": duration should be a number'),
        ("a.xml", BAND_XML.replace('"60"', '"-60"'), "bar 1 has the tempo -60"),
        ("a.mxl", "PK\x03\x04", "damaged archive"),
    ],
    ids=range(16),
)
def test_a_bad_tab_is_refused_with_the_cause(tmp_path, name, content, message):
    (tmp_path / name).write_text(content, "utf-8")
    with pytest.raises(StreamsepError, match=message):
        read_tab(tmp_path / name)


def test_an_archive_is_held_to_the_limit_once_unpacked(tmp_path):
    compressed(tmp_path / "a.mxl", " " * 33_000_000)
    with pytest.raises(StreamsepError, match="unpacks to more than 32 MB"):
        read_tab(tmp_path / "a.mxl")


@pytest.mark.parametrize("suffix", ["gp5", "gp3", "musicxml"])
@settings(max_examples=80)
@given(st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 255)), min_size=1, max_size=3))
def test_a_damaged_tab_gives_sound_notes_or_a_refusal(tmp_path_factory, suffix, changes):
    path = tmp_path_factory.getbasetemp() / f"damaged.{suffix}"
    path.write_text(BAND_XML, "utf-8") if suffix == "musicxml" else band(path)
    data = bytearray(path.read_bytes())
    for at, value in changes:
        data[-at % len(data)] = value
    path.write_bytes(data)
    with suppress(StreamsepError):
        assert all(n.duration_s > 0 and 0 <= n.midi < 128 for n in play(read_tab(path)).notes)


def test_marks_are_written_and_a_title_stays_text(tmp_path):
    tab = as_tab(made_up(0, 2)[1])
    tab.title = "</work-title> & \0é Ж\ud800" + "x" * 300
    first, second, third, fourth = tab.notes[:4]
    vars(second).update(vars(deepcopy(first)), fret=first.fret + 2, midi=first.midi + 2)
    first.following, second.marks = second, Marks("slur")
    third.marks, fourth.marks = Marks(bend=(0, 2, 0)), Marks(vibrato=True)
    for suffix in ("gp5", "musicxml"):
        write_notes(tmp_path / f"a.{suffix}", [], tab=tab)
    song = gp.parse(tmp_path / "a.gp5", "latin-1")
    beats = [beat for measure in song.tracks[0].measures for beat in measure.voices[0].beats]
    effects = [note.effect for beat in beats for note in beat.notes]
    assert read_tab(tmp_path / "a.gp5").title.startswith("</work-title> &  é Ж x")
    assert [effects[0].hammer, effects[1].hammer, effects[3].vibrato] == [True, False, True]
    assert [point.value for point in effects[2].bend.points] == [0, 4, 4, 0, 0]  # quarter tones
    root = ElementTree.parse(tmp_path / "a.musicxml")
    assert root.findtext("work/work-title").startswith("</work-title> &  é Ж x")
    assert [e.get("type") for e in root.iter("hammer-on")] == ["start", "stop"]
    assert [e.text for e in root.iter("bend-alter")] == ["2", "-2"]
    assert len(list(root.iter("wavy-line"))) == 2


@pytest.mark.parametrize(
    ("name", "tuning", "message"),
    [("a.gpx", DROP_D, "name it .gp"), ("a.gp5", None, "not strings"), ("a.gp5", [40] * 8, "7")],
)
def test_what_a_format_cannot_hold_is_refused_beforehand(name, tuning, message):
    with pytest.raises(StreamsepError, match=message):
        check_notes_name(name, tuning)
