import numpy as np
import pytest
import soundfile

from streamsep import PlayedNote
from streamsep.files.notes import write_notes
from tools.bench import corpus, figures, manual, metrics
from tools.bench.corpus import RATE

NOTES = [PlayedNote(0, 1, 1, 0, 64), PlayedNote(1, 1, 2, 5, 64)]


@pytest.fixture(scope="module")
def truth():
    """A low tone and a high one on string 1, and then on string 2."""
    time, strings = np.arange(RATE) / RATE, np.zeros((2 * RATE, 6))
    tones = np.sin(2 * np.pi * 330 * time) + np.sin(2 * np.pi * 9000 * time)
    strings[:RATE, 0] = strings[RATE:, 1] = tones * np.hanning(RATE) + 1e-9
    return strings


def test_a_tenth_on_the_next_string_scores_as_it_should(truth):
    estimate = 0.9 * truth + 0.1 * np.roll(truth, 1, axis=1)
    assert metrics.sdr_db(truth, estimate) == pytest.approx((20 + 17) / 2, abs=0.01)
    assert metrics.leak_db(truth, estimate) == pytest.approx(-20, abs=0.01)
    assert metrics.played_string_share(estimate, RATE, NOTES) == pytest.approx(81 / 82, abs=1e-3)
    assert metrics.right_string_share(truth, estimate, NOTES) == 1
    assert metrics.right_string_share(truth, estimate[:, ::-1], NOTES) == 0


def test_the_treble_figure_ignores_an_error_in_the_bass(truth):
    estimate = truth + np.sin(np.arange(len(truth)) / 50)[:, None]
    assert metrics.sdr_db(truth, estimate) < 0
    assert metrics.treble_sdr_db(truth, estimate) == 30


def test_a_note_on_the_wrong_string_counts_for_pitch_and_not_for_tablature():
    found = [NOTES[0], NOTES[1]._replace(string=1, fret=0)]
    assert (metrics.note_f1(NOTES, found), metrics.tab_f1(NOTES, found)) == (1, 0.5)
    sent = [(0.03, 64), (0.04, 64), (1.01, 65), (1.3, 64)]
    assert metrics.matched_delays_s(NOTES, sent, 0, 0.2) == [0.03]


def test_a_rendered_note_is_on_its_own_string_at_its_own_time():
    takes = corpus.filled_in({(2, 4): [np.sin(np.arange(2 * RATE, dtype=np.float32) / 22)]})
    strings, played = corpus.render(takes, [[NOTES[1]]] * 2, seed=0)
    assert [note.onset_s for note in played] == [1, 14]
    sounding = np.abs(strings).reshape(26, RATE, 6).mean(axis=1) > 0.01
    assert np.argwhere(sounding).tolist() == [[1, 1], [14, 1]]


def test_chosen_rows_are_printed_and_missing_recordings_are_named(play, tmp_path, capsys):
    strings, notes = play([(0.1, 1.2, 6, 0)])
    for folder in ("scores", "recordings"):
        (tmp_path / "guitarset" / folder).mkdir(parents=True)
    write_notes(tmp_path / "guitarset/scores/low_solo.csv", notes)
    soundfile.write(tmp_path / "guitarset/recordings/low_solo_mic.wav", strings.sum(axis=1), 32_000)
    with pytest.raises(SystemExit, match=r"cannot read the folder .*more"):
        figures.main([str(tmp_path), "tab*", "--quality", "live"])
    found, missing = (line.split("|")[-2] for line in capsys.readouterr().out.splitlines()[2:])
    assert float(found) > 0.8
    assert missing == " - "


def test_stray_counts_a_foreign_tone_and_not_a_wrong_level(truth):
    assert metrics.stray_db(truth, 0.5 * truth) < -100
    estimate = 0.9 * truth + 0.1 * np.roll(truth, 2, axis=1)
    assert metrics.stray_db(truth, estimate) == pytest.approx(10 * np.log10(1 / 82), abs=0.01)


def test_the_ideal_mask_parts_different_tones_and_halves_a_shared_one():
    time, strings = np.arange(RATE) / RATE, np.zeros((RATE, 6))
    strings[:, 0], strings[:, 1] = (np.sin(2 * np.pi * hz * time) for hz in (330, 2000))
    assert metrics.sdr_db(strings, metrics.ideal_split(strings)) == 30
    strings[:, 1] = np.cos(2 * np.pi * 330 * time)
    assert metrics.sdr_db(strings, metrics.ideal_split(strings)) == pytest.approx(3, abs=0.1)


def test_a_strum_strikes_five_or_six_strings_and_stays_in_its_passage():
    for seed in range(20):
        notes = corpus.strummed_passage(np.random.default_rng(seed))
        assert len({note.string for note in notes[:6]}) >= 5
        assert all(0 < n.duration_s < corpus.PASSAGE_S - n.onset_s for n in notes)
        assert max(note.fret for note in notes) <= corpus.TOP_FRET


PAGE = """<!-- table: figures -->
| row | measure | live | studio |
|---|---|---|---|
| `tab` | in the page's own words | 0.11 | 0.22 |
| six more <!-- tab-more --> | | 0.33 | |

<!-- table: another -->
| row | live |
|---|---|
| `tab` | 0.44 |
"""


def test_writing_replaces_only_the_cells_that_were_measured(tmp_path, monkeypatch):
    monkeypatch.setattr(manual, "ROOT", tmp_path)
    (page := tmp_path / "README.md").write_text(PAGE)
    manual.Table("figures", write=False).add("tab", {"live": "0.55"})
    assert page.read_text() == PAGE
    table = manual.Table("figures", write=True)
    table.add("tab", {"live": "0.55", "studio": "-", "ideal mask": "1"}, label="a label")
    table.add("tab-more", {"live": "0.66", "studio": ""})
    assert page.read_text() == PAGE.replace("0.11", "0.55").replace("0.33", "0.66")


def test_every_figure_in_the_manual_is_one_that_the_script_writes():
    rows = [
        (name, cells)
        for page in manual.pages()
        for _, name, cells in manual.marked_rows(page.read_text("utf-8").split("\n"), "figures")
    ]
    assert len(rows) > 40
    for name, cells in rows:
        shown = [quality for quality, heading in figures.HEADINGS.items() if cells.get(heading)]
        assert shown and set(shown) <= set(figures.ROWS[name].qualities), name
