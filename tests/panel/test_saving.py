import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from streamsep.errors import StreamsepError
from streamsep.panel.choice import KNOB_NAMES, KNOBS, Choice, Sound
from streamsep.panel.editing import OF_THE_GUITAR, controls_of, draft_of, set_control
from streamsep.panel.guitar import Guitar
from streamsep.panel.pedals import with_controller
from streamsep.panel.saving import bank_place, save_preset
from streamsep.settings.library import find_preset, user_folder
from streamsep.settings.parameters import PARAMETERS, SHIFT
from streamsep.settings.setup import load_setup


@pytest.fixture(autouse=True, scope="module")
def home(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        folder = tmp_path_factory.mktemp("home")
        patch.setattr("streamsep.settings.library.user_data_path", lambda *_, **__: folder)
        yield


def choice_of(preset, **neck):
    return Choice.of(Sound.read(find_preset(preset), {}), "mine", Guitar().with_neck(**neck), {})


def saved(choice):
    return load_setup(save_preset(choice, "mine", "a: 'b' #c", True))


@pytest.mark.parametrize("name", ["twelve-string", "virtual-dadgad", "guitar-and-bass", "unmix"])
def test_a_saved_preset_and_its_unsaved_edits_sound_as_the_knobs_stood(name):
    first, rng = choice_of(name), np.random.default_rng(0)
    for share in (0, 0.3, 1):
        choice = first
        for row, knob in enumerate(KNOBS):
            stops = [knob.low, knob.high, knob.default]
            stops += [rng.uniform(knob.low, knob.high)] * (not knob.switch)
            sources = range(len(first.setup.routed_names) if knob in PARAMETERS else 1)
            turned = {n: float(rng.choice(stops)) for n in sources if rng.random() < share}
            choice = choice.with_knobs(row, turned)
        mix = choice.setup.mix
        for again in (first.with_sound(choice.sound).setup, written := saved(choice)):
            np.testing.assert_allclose(again.mix.values, mix.values, atol=1e-4)
            np.testing.assert_allclose(again.mix.master, mix.master, atol=1e-4)
            np.testing.assert_array_equal(again.mix.sends, mix.sends)
            assert again.midi_map == first.setup.midi_map
        assert written.preset.description == "a: 'b' #c"


def test_it_keeps_the_presets_own_guitar_and_finds_its_files_from_the_new_folder(tmp_path):
    soundfile.write(tmp_path / "cab.wav", [1, 0.5], 48_000)
    (tmp_path / "other.yaml").write_text("spread: 1")
    (path := tmp_path / "lead.yaml").write_text(
        "instrument: {tuning: dadgad}\noutputs: {amp: {cabinet: cab.wav}}\n"
        "midi: {programs: [other.yaml, hex]}"
    )
    choice = choice_of(path, tuning="drop-d", capo=2, like="nylon")
    again = saved(choice)
    assert again.bank.instrument == load_setup(path).bank.instrument != choice.setup.bank.instrument
    assert again.programs == choice.setup.programs
    assert again.mix.cabinet_files() == choice.setup.mix.cabinet_files() != {}


def test_it_names_a_guitar_only_if_it_would_not_open_without():
    seven = choice_of("hex", like="seven-string")
    assert saved(seven.with_knobs(SHIFT, {0: 1})).preset.instrument is None
    assert saved(seven.with_knobs(SHIFT, {6: 1})).mix.values[SHIFT].tolist() == [0] * 6 + [1]


def test_each_control_shows_what_it_was_set_to():
    choice = choice_of("stereo-spread")
    for place, (row, before) in controls_of(choice.setup).items():
        wanted = row.choices[-1] if row.choices else 1
        if place in OF_THE_GUITAR:
            after = choice.with_changed_guitar(**{OF_THE_GUITAR[place]: wanted})
        else:
            set_control(draft := draft_of(choice.setup), place, wanted)
            after = choice.with_draft(draft)
        assert before != controls_of(after.setup)[place][1] == wanted
        assert bool(after.sound.edits) == (place not in OF_THE_GUITAR)


@pytest.mark.parametrize(
    ("preset", "knob", "source", "wanted"),
    [
        ("hex", "shift", 1, (0, 2)),
        ("virtual-dadgad", "shift", 1, (-2, 0)),
        ("twelve-string", "gain_db", None, (-60, -1)),
        ("hex", "all_drive_db", None, (0, 30)),
    ],
)
def test_a_pedal_gets_a_musical_range_and_the_next_for_its_job_keeps_that(
    preset, knob, source, wanted
):
    choice, row = choice_of(preset), KNOB_NAMES.index(knob)
    for cc in (11, 4):
        choice = choice.with_draft(with_controller(choice.setup, row, source, cc=cc, channel=1))
        controls = choice.setup.midi_map.controls
        assert {(each.number, each.low, each.high) for each in controls} == {(cc, *wanted)}
        choice = choice.with_knobs(row, {source or 0: 5})


@given(st.lists(st.sampled_from(["..", "/", "\\", "a", " ", "\0", "C:", "~", "nul"])).map("".join))
def test_no_name_leaves_the_folder(name):
    try:
        path = bank_place(name, False)
    except StreamsepError:
        return
    assert (path.resolve().parent, path.stem) == (user_folder("banks").resolve(), name)
