from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import soundfile

import streamsep
from streamsep.files.notes import write_notes
from streamsep.guitar.instrument import Instrument
from streamsep.offline.following import follow_tab
from streamsep.score.reading import read_tab
from streamsep.settings.setup import load_setup
from tools.bench.written_pieces import accompaniment, as_tab, perform

RATE = 32_000
PIECE = accompaniment(np.random.default_rng(0), 4, pattern=3)._replace(tempo=110)


@pytest.fixture(scope="module")
def take(play):
    return play(perform(PIECE, np.random.default_rng(0)))


def test_the_command_and_python_write_the_same_tab(cli, take, tmp_path):
    mix = take[0].sum(axis=1)
    soundfile.write(tmp_path / "take.wav", mix, RATE, subtype="FLOAT")
    said = cli("tab", "take.wav", "-o", "take.gp5", cwd=tmp_path).stderr
    tab = streamsep.tab(mix, sample_rate=RATE, title="take")
    tab.save(tmp_path / "python.gp5")
    assert (tmp_path / "take.gp5").read_bytes() == (tmp_path / "python.gp5").read_bytes()
    assert (tab.tempo, tab.metre) == (pytest.approx(110, rel=0.03), "4/4")
    assert tab.downbeats_s[0] == pytest.approx(take[1][0].onset_s, abs=0.08)
    assert tab.remarks[-1].partition(": ")[2] in said
    assert len(read_tab(tmp_path / "take.gp5").notes) >= 0.95 * len(tab.notes)


def test_a_written_tab_at_another_tempo_gives_the_strings(take, tmp_path):
    strings, notes = take
    write_notes(tmp_path / "a.musicxml", [], tab=as_tab(PIECE._replace(tempo=100)))
    errors_db = []
    for given in (notes, tmp_path / "a.musicxml"):
        found = streamsep.split(strings.sum(axis=1), sample_rate=RATE, notes=given)
        errors_db.append(10 * np.log10(((found.sources - strings) ** 2).sum()))
    assert errors_db[1] < errors_db[0] + 1.5
    assert "of the notes that were heard" in found.remarks[-1]


@pytest.mark.parametrize(
    ("written", "played", "said"),
    [
        ({}, {"tuning": (63, 58, 54, 49, 44, 39)}, "(Eb Ab"),
        ({}, {"capo": 3}, "with capo 3"),
        ({"tuning": (64, 59, 55, 50, 45, 38)}, {"tuning": (64, 59, 55, 50, 45, 38)}, "(D A D"),
    ],
)
def test_a_tab_brings_its_tuning_and_may_be_played_in_another_key(play, written, played, said):
    tab, guitar = replace(as_tab(PIECE), **written), Instrument(**played)
    for note in tab.notes:
        note.midi = tab.tuning[note.string - 1] + note.fret
    score = [
        n._replace(fret=n.fret + guitar.capo) for n in perform(PIECE, np.random.default_rng(0))
    ]
    strings, notes = play(score, guitar)
    remarks = []
    setup, given = follow_tab(
        tab,
        load_setup("hex"),
        lambda: [strings.sum(axis=1)],
        sample_rate=RATE,
        remark=remarks.append,
    )
    assert setup.bank.instrument == guitar
    assert said in remarks[0]
    assert (Counter(n[2:5] for n in notes) - Counter(n[2:5] for n in given)).total() <= 3


def test_silence_is_an_empty_bar(tmp_path):
    tab = streamsep.tab(np.zeros(RATE), sample_rate=RATE, metre="3/4")
    assert (tab.notes, tab.metre) == ([], "3/4")
    assert "e|-------------|" in tab.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_downbeat": 0.5}, "needs --tempo"),
        ({"tempo": 100, "first_downbeat": 9}, "outside the audio"),
        ({"metre": "40/4"}, "32 beats at most"),
        ({"preset": "unmix"}, "unmixes"),
    ],
)
def test_what_cannot_be_counted_is_refused(options, message):
    with pytest.raises(streamsep.StreamsepError, match=message):
        streamsep.tab(np.zeros(RATE), sample_rate=RATE, **options)
