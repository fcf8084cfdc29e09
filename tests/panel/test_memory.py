"""The guitar and the sound, apart and remembered. No audio is needed for these."""

import json
from pathlib import Path

import pytest

from streamsep.bank.builtin import builtin_bank
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.tunings import tuning_name
from streamsep.hosts.live.host import Wishes
from streamsep.panel.guitars import Guitars
from streamsep.panel.inputs import Interface, find
from streamsep.panel.rig import Flags, Rig
from streamsep.panel.sounds import Sounds
from streamsep.panel.words import plain
from streamsep.settings.banks import save_bank
from streamsep.settings.parameters import DRIVE, SHIFT


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setattr("streamsep.settings.library.user_data_path", lambda *_, **__: tmp_path)
    (tmp_path / "presets").mkdir()
    save_bank(builtin_bank(Instrument()), "strat")
    return tmp_path


def started(home, before=None, **flags):
    if before:
        before.close()
    rig = Rig(Flags(**flags), home)
    return rig, Sounds(rig), Guitars(rig)


def neck(rig):
    instrument = rig.setup.bank.instrument
    return len(instrument.tuning), tuning_name(instrument.tuning), instrument.capo


def test_a_tuning_outlasts_a_calibration_a_kind_of_strings_and_every_plain_preset(home):
    rig, sounds, guitars = started(home)
    guitars.set_up("tuning", "drop-d")
    guitars.set_up("capo", 2)
    for change in (
        lambda: guitars.bank("strat"),
        lambda: guitars.bank(None),
        lambda: guitars.set_up("strings", "nylon"),
        lambda: sounds.preset("twelve-string"),
    ):
        change()
        assert neck(rig) == (6, "drop-d", 2)
    assert not rig.memory.kept.edits
    guitars.set_up("strings", "seven-string")
    assert neck(rig) == (7, "standard", 2) and "drop-d is not for" in rig.remarks[-1]


def test_a_preset_that_names_a_guitar_picks_it_up_and_changes_no_other(home):
    (home / "presets/old.yaml").write_text(
        "bank: strat\ninstrument: {tuning: dadgad}\nsources: {d1: {shift: 1}}"
    )
    rig, sounds, guitars = started(home)
    guitars.set_up("tuning", "drop-d")
    sounds.preset("seven-string")
    assert (rig.choice.guitar_name, neck(rig)) == ("seven-string", (7, "standard", 0))
    for name in ("old", "hex", "old"):
        sounds.preset(name)
        assert (neck(rig), rig.setup.bank_path.stem) == ((6, "dadgad", 0), "strat")
    assert rig.setup.mix.values[SHIFT, 0] == 1
    assert list(rig.memory.kept.guitars) == ["My guitar", "seven-string", "old"]
    guitars.guitar("My guitar")
    assert (neck(rig), rig.setup.bank_path) == ((6, "drop-d", 0), None)


def test_edits_stay_with_their_preset_and_a_smaller_guitar_loses_none(home):
    rig, sounds, guitars = started(home)
    sounds.preset("twelve-string")
    sounds.set("drive_db", {5: 12})
    guitars.add_guitar("four")
    guitars.set_up("strings", "bass")
    sounds.preset("hex")
    sounds.preset("twelve-string")
    rig, sounds, guitars = started(home, rig)
    assert (rig.choice.guitar_name, rig.setup.path.stem) == ("four", "twelve-string")
    guitars.delete_guitar()
    for step, drive in ((int, 12), (sounds.undo_edits, 0), (sounds.redo_edits, 12)):
        step()
        assert rig.setup.mix.values[DRIVE, 5] == drive


def test_flags_hold_for_their_run_only(home):
    rig, sounds, guitars = started(home)
    guitars.set_up("tuning", "drop-d")
    sounds.preset("capo")
    rig.plug_in_midi("pedal")
    wishes = Wishes(midi_in="keys")
    rig, sounds, guitars = started(
        home, rig, preset="hex", tuning="eb", bank="strat", wishes=wishes
    )
    assert (neck(rig), rig.setup.path.stem, rig.wishes.midi_in) == ((6, "eb", 0), "hex", "keys")
    guitars.set_up("capo", 3)
    sounds.set("wet", {0: 50})
    rig, *_ = started(home, rig, preset="bass")
    assert neck(rig) == (4, "standard", 0)
    rig, *_ = started(home, rig)
    assert (neck(rig), rig.setup.bank_path) == ((6, "drop-d", 3), None)
    assert (rig.setup.path.stem, rig.wishes.midi_in) == ("capo", "pedal")


def test_the_first_version_of_the_file_opens_whole(home):
    (home / "panel.json").write_bytes(Path(__file__).with_name("panel-1.json").read_bytes())
    rig, *_ = started(home)
    assert (rig.choice.guitar_name, neck(rig)) == ("Strat", (6, "drop-d", 2))
    assert (rig.setup.bank_path.stem, rig.setup.path.stem) == ("strat", "stereo-spread")
    assert rig.setup.midi_map.controls == ((11, 0, SHIFT, 1, 0, 2),)
    assert rig.setup.mix.values[DRIVE, 5] == 12
    assert rig.wishes == Wishes(device="Scarlett", input_channels=(2,), midi_in="FCB1010")
    assert not rig.remarks


@pytest.mark.parametrize(
    "text", ["", "[]", '{"version": 1, "gu', '{"version": 2}', '{"version": 1, "guitars": {}}']
)
def test_a_damaged_file_is_set_aside_with_a_notice(home, text):
    (home / "panel.json").write_text(text)
    rig, *_ = started(home)
    assert "set aside" in rig.remarks[0] and rig.setup.path.stem == "hex"
    assert (home / "panel set aside 1.json").read_text() == text


def test_what_has_gone_since_the_last_run_gives_way_with_a_notice(home):
    guitars = {"old": {"calibration": "lost", "neck": {"tuning": "drop-d"}}}
    kept = {"version": 1, "guitars": guitars, "preset": "gone", "edits": {"capo": {"wet": "x"}}}
    (home / "panel.json").write_text(json.dumps(kept))
    rig, sounds, _ = started(home)
    assert (neck(rig), rig.setup.path.stem) == ((6, "drop-d", 0), "hex")
    assert 'no calibration "lost"' in plain(rig.remarks[0]) and "gone" in rig.remarks[1]
    sounds.preset("capo")
    assert rig.memory.kept.guitars["old"].calibration == "lost"


def test_an_interface_is_known_again_in_another_socket():
    names = ["USB Audio: - (hw:2,0) (ALSA)", "Line (2- Scarlett 2i2) (Windows WASAPI)"]
    listed = [Interface("portaudio", name, 2) for name in names]
    assert find(listed, "USB Audio: - (hw:1,0) (ALSA)") == listed[0]
    assert find(listed, "Line (Scarlett 2i2) (Windows WASAPI)") == listed[1]
    assert find(listed, "USB Audio: - (hw:2,1) (ALSA)") is None
