"""The editor's orders on a take that was really split, with no browser."""

import shutil

import numpy as np
import pytest
import soundfile

from streamsep import StreamsepError
from streamsep.files.notes import read_notes
from streamsep.offline.edit.stretches import Separator
from streamsep.panel.editor.exports import GUITAR
from streamsep.panel.editor.history import History, Row, Step
from streamsep.panel.editor.orders import Editor
from streamsep.panel.guitar import Guitar
from streamsep.panel.splits import split_take
from streamsep.panel.takes import Takes
from tools.testbed.panel_page import RATE, cents_at, take_to_edit, wav_of

A2, E3, SHARP, D4 = 45, 52, 61, 62  # the first three ring together, and the last is much later
BODY = slice(RATE, 3 * RATE // 2)


def split(takes, name, guitar):
    take = takes[takes.view["list"][0]["key"]]
    split_take(take, guitar, take.folder / name, lambda _: None)
    return takes.change(take.key, result=name, guitar=guitar)


def opened(folder):
    """As after a restart."""
    takes = Takes(folder, print)
    return Editor(takes, takes[takes.view["list"][0]["key"]])


@pytest.fixture(scope="module")
def audio():
    return take_to_edit()


@pytest.fixture(scope="module")
def library(audio, tmp_path_factory):
    folder = tmp_path_factory.mktemp("library")
    (folder / "take.wav").write_bytes(wav_of(np.outer(audio, [1, 0])))
    split(Takes(folder, print), "split-1", Guitar())
    return folder


@pytest.fixture
def editor(library, tmp_path):
    return opened(shutil.copytree(library, tmp_path / "takes"))


def note(editor, midi):
    return next((each for each in editor.show()["notes"] if each["midi"] == midi), None)


def named(editor, *pitches):
    return [note(editor, midi)["name"] for midi in pitches]


def heard(editor, **more):
    return editor.sound(0, 9 * RATE, **more)


def test_a_correction_moves_the_sound_keeps_the_sum_and_separates_one_stretch(
    editor, audio, monkeypatch
):
    before, string, separated = heard(editor), note(editor, D4)["string"], []
    separate = Separator.separate
    monkeypatch.setattr(Separator, "separate", lambda *a: separated.append(a[3]) or separate(*a))
    editor.restring(named(editor, D4), by=1)
    assert (note(editor, D4)["string"], note(editor, D4)["confidence"]) == (string + 1, 1)
    after = heard(editor)
    assert separated == [1]
    np.testing.assert_array_equal(after[: 3 * RATE], before[: 3 * RATE])
    np.testing.assert_allclose(after.sum(axis=1), audio, atol=1e-5)
    assert np.std(after[5 * RATE :], axis=0).argmax() == string


def test_an_edit_follows_its_note_to_another_string_and_into_every_file(editor, audio):
    assert note(editor, SHARP)["cents"] == pytest.approx(35, abs=6)
    editor.tune(named(editor, SHARP))
    editor.restring(named(editor, SHARP), by=-1 if note(editor, SHARP)["string"] > 2 else 1)
    editor.reshape(named(editor, D4), "shift", 2, add=False)
    editor.mute(named(editor, A2), on=True)
    sound, exports = heard(editor), editor.exports
    assert cents_at(sound[BODY, note(editor, SHARP)["string"] - 1], SHARP) == pytest.approx(
        0, abs=5
    )
    np.testing.assert_allclose(heard(editor, before=True).sum(axis=1), audio, atol=1e-5)
    stems = np.column_stack([soundfile.read(exports.path(name))[0] for name in exports.stems])
    np.testing.assert_allclose(stems, sound, atol=1e-6)
    guitar = soundfile.read(exports.path(GUITAR), dtype="float32")[0]
    np.testing.assert_allclose(guitar, np.outer(sound.sum(axis=1), [1, 0]), atol=1e-5)
    np.testing.assert_array_equal(guitar[3 * RATE : 5 * RATE, 0], audio[3 * RATE : 5 * RATE])
    for file in ("score.csv", "score.mid"):
        assert [round(each.midi) for each in read_notes(exports.path(file))] == [E3, SHARP, D4 + 2]
    alone = heard(editor, only=named(editor, E3))
    assert np.flatnonzero(alone.any(axis=0)).tolist() == [note(editor, E3)["string"] - 1]


def test_notes_are_deleted_added_and_refretted_and_it_can_all_be_undone_after_a_restart(editor):
    first, string = editor.show(), note(editor, D4)["string"]
    editor.remove(named(editor, D4))
    assert not note(editor, D4)
    added = editor.add(5.5, string)["chosen"]
    editor.refret(added, next(n["fret"] for n in first["notes"] if n["midi"] == D4))
    assert note(editor, D4)["name"] == added[0]
    assert note(editor, D4)["cents"] == pytest.approx(0, abs=8)
    last = editor.hint({"tempo": 60, "metre": "3/4"})
    score = editor.score()
    assert (score["metre"], score["tempo"]) == ("3/4", pytest.approx(60, rel=0.1))

    again = opened(editor.take.audio.parent)
    assert again.show()["notes"] == last["notes"]
    while again.show()["undo"]:
        again.undo()
    assert (again.show()["notes"], again.show()["edited"]) == (first["notes"], False)
    assert again.redo()["undo"] == "delete"
    assert not again.confirm(named(again, A2))["redo"]


def test_edits_outlast_a_new_split_and_a_correction_that_no_longer_fits_is_named(editor):
    editor.tune(named(editor, SHARP))
    editor.restring(named(editor, A2), by=5 - note(editor, A2)["string"])
    editor.confirm(named(editor, A2))
    folder = editor.take.audio.parent
    split(Takes(folder, print), "split-2", Guitar().with_neck(tuning="standard", capo=2))
    again = opened(folder)
    assert note(again, SHARP)["shift"] == note(editor, SHARP)["shift"]
    assert "correction of A2 at 0:00" in " ".join(again.show()["remarks"])
    assert again.mute(named(again, E3), on=True)["undo"] == "mute"


def test_an_order_that_cannot_be_obeyed_says_why_and_changes_nothing(editor):
    before, low = editor.show(), note(editor, A2)
    for order, reason in [
        (lambda: editor.restring([low["name"]], by=4 - low["string"]), "string 4 plays D3 to"),
        (lambda: editor.restring([low["name"]], by=3), "no lower string"),
        (lambda: editor.reshape([low["name"]], "move_s", -5, True), "leave the recording"),
        (lambda: editor.reshape([low["name"]], "shift", 25, True), "24 semitones at most"),
        (lambda: editor.tune(["nobody"]), "no longer there"),
        (lambda: editor.add(low["onset_s"], low["string"]), "has a note there already"),
        (lambda: editor.add(60, 1), "the recording ends"),
        (lambda: editor.hint({"metre": "waltz"}), "not one like 4/4"),
        (lambda: editor.hint({"first_downbeat_s": 60}), "outside the recording"),
        (lambda: editor.hint({"frets": "30-40"}), "should lie within"),
        (lambda: editor.exports.path("../take.json"), "no such file"),
    ]:
        with pytest.raises(StreamsepError, match=reason):
            order()
    assert editor.show() == before


def test_a_take_with_no_notes_left_still_plays_and_damaged_edits_are_set_aside(editor, audio):
    editor.remove([each["name"] for each in editor.show()["notes"]])
    np.testing.assert_allclose(heard(editor).sum(axis=1), audio, atol=1e-5)
    assert len(heard(editor, speed=0.5)) == 2 * len(audio)
    (editor.take.folder / "edits.json").write_text('{"version": 1, "steps": [')
    shown = opened(editor.take.audio.parent).show()
    assert not shown["edited"] and "set aside" in shown["remarks"][-1]


def test_old_steps_are_settled_and_nothing_of_them_is_lost():
    history = History()
    for number in range(250):
        history = history.then(Step(rows={f"{number}": Row(onset_s=0, was=1, midi=1, shift=1)}))
    assert (len(history.steps), len(history.outcome()[0])) == (200, 250)
