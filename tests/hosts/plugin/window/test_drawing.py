"""The window's kernels alone, with no screen and no plugin."""

import numpy as np
import pytest

from streamsep.engine.learning.lesson import DONE, VERDICTS, WAITING
from streamsep.engine.tuning.needles import ANY_STRING, OFF, UNHEARD
from streamsep.hosts.plugin.description import describe
from streamsep.hosts.plugin.general import general_plugins
from streamsep.hosts.plugin.window import events, model
from streamsep.hosts.plugin.window.artwork import COLOURS
from streamsep.hosts.plugin.window.font import ALPHABET
from streamsep.hosts.plugin.window.model import BEGIN, CHANGE, END
from streamsep.hosts.plugin.window.pen import build_pen, put_number
from streamsep.hosts.plugin.window.tuner import draw_needle
from streamsep.settings.parameters import CONTROLS, NAMES, STRINGS
from streamsep.settings.setup import load_setup
from tools.testbed.window import Picture

pytestmark = pytest.mark.xdist_group("plugin")


@pytest.fixture(scope="module")
def plugins():
    return general_plugins()


@pytest.fixture
def picture(plugins):
    return Picture(plugins[0])


def changes(edits):
    return {symbol: value for phase, symbol, value in edits if phase == CHANGE}


def worked(picture):
    """The symbols of the knobs that the page has a control for."""
    first, end = picture.window.pages[picture.window.page, 2:4]
    knobs = picture.window.widgets[first:end, model.KNOB]
    return {picture.symbols[int(knob)] for knob in knobs if knob >= 0}


@pytest.mark.parametrize(
    ("number", "text"),
    [(0, "0"), (12, "+12"), (-0.3, "−0.3"), (0.05, "+0.05"), (-100.5, "−100.5"), (-0.001, "0")],
)
def test_a_number_is_written_as_on_the_panel(number, text):
    pen = build_pen(["unused"])
    put_number.py_func(pen, number, True)
    assert "".join(ALPHABET[letter] for letter in pen.line[: pen.length]) == text


def test_there_is_a_strip_for_each_string_and_a_control_for_every_knob(picture, plugins):
    for instrument, strings in {"bass": 4, "guitar": 6, "seven-string": 7}.items():
        picture.set(strings=CONTROLS[STRINGS].choices.index(instrument))
        mixer = {symbol for symbol in worked(picture) if symbol.rpartition("_")[0] in NAMES}
        assert mixer == {f"{n}_{s + 1}" for n in NAMES for s in range(strings)} | {"mute_lowest"}
    picture.set(strings=5, outputs=3, mute_lowest=0)
    turnable = {knob.symbol for knob in plugins[0].saved_knobs if not knob.is_readout}
    assert turnable - worked(picture) == {"preset", "readouts"}


def test_a_personal_plugin_has_a_strip_for_each_of_its_sources():
    about = describe(load_setup("guitar-and-bass"))
    picture = Picture(about)
    assert worked(picture) == {knob.symbol for knob in about.saved_knobs}
    assert changes(picture.click(picture.place("solo_7"))) == {"solo_7": 1}
    assert picture.frame().std() > 10


def test_a_drag_is_one_gesture_and_shift_makes_it_fine(picture):
    x, y = picture.place("drive_db_2")
    edits = picture.send(events.PRESS, x, y) + picture.send(events.MOVE, x + 300, y - 90)
    edits += picture.send(events.MOVE, x, y - 105, fine=True) + picture.send(events.RELEASE)
    assert edits == [
        (BEGIN, "drive_db_2", 0),
        (CHANGE, "drive_db_2", 30),
        (CHANGE, "drive_db_2", 30.5),
        (END, "drive_db_2", 30.5),
    ]


def test_a_double_click_puts_a_knob_back_and_two_slow_clicks_do_not(picture):
    picture.set(gain_db_3=-7.25)
    place = picture.place("gain_db_3")
    assert not changes(picture.click(place) + picture.click(place))
    assert changes(picture.click(place, after_ms=200)) == {"gain_db_3": 0}


def test_the_all_strip_keeps_the_differences_and_has_knobs_of_its_own(picture):
    picture.set(tone_1=0.5, tone_6=-0.5, shift_6=-2)
    edits = picture.send(events.WHEEL_UP, *picture.place("tone_1", together=True))
    assert list(changes(edits).values()) == [0.55, 0.05, 0.05, 0.05, 0.05, -0.45]
    assert changes(picture.send(events.WHEEL_DOWN, *picture.place("all_shift"))) == {
        "all_shift": -1
    }


def test_the_latency_switch_has_three_stops(picture):
    for milliseconds in (100, 10, 0):
        edits = picture.click(picture.place("lookahead_ms", value=milliseconds))
        assert changes(edits) == {"lookahead_ms": milliseconds}


@pytest.mark.parametrize("keeps_program", [0, 1])
def test_the_arrows_go_round_the_sounds_and_leave_the_guitar_alone(picture, plugins, keeps_program):
    presets, seen = plugins[0].presets, []
    picture.window.keeps_program = keeps_program
    picture.set(strings=4, tuning=2)
    for _ in plugins[0].sounds:
        edits = picture.click(picture.place("program", value=1))
        name = list(presets)[int(picture["program"])]
        picture.set(**presets[name] if keeps_program else {})  # as the engine would
        picture.set(**changes(edits))
        assert (picture["strings"], picture["tuning"], picture.window.edited) == (4, 2, 0)
        seen.append(name)
    assert sorted(seen) == sorted(plugins[0].sounds) and seen[-1] == "hex"


def test_choosing_the_preset_again_undoes_its_edits(picture):
    picture.set(pan_2=0.3, wet=40, output_db=-3)
    assert picture.window.edited
    item = picture.item("program", 0)
    picture.click(picture.place("program"))
    assert changes(picture.click(item)) == {"pan_2": 0, "wet": 100}


def test_where_the_format_forgets_the_preset_it_is_told_from_the_knobs(picture, plugins):
    picture.window.keeps_program = 0
    picture.set(**plugins[0].presets["twelve-string"] | {"gain_db_1": 3})
    assert list(plugins[0].presets)[picture.window.preset] == "twelve-string"
    assert picture.window.edited


def test_a_bass_is_offered_only_a_basss_tunings(picture, plugins):
    (tuning,) = (knob.parameter for knob in plugins[0].knobs if knob.symbol == "tuning")
    picture.set(strings=6)
    picture.click(picture.place("tuning"))
    offered = [tuning.choices[int(v)] for v in picture.window.items[: picture.window.item_count]]
    assert offered == ["auto", "standard", "eb", "d", "drop-d", "drop-c"]


def on_the_neck(picture, string, fret):
    """The colour just above the number in a dot at this place."""
    widgets = picture.window.widgets
    neck = widgets[widgets[:, model.KIND] == model.NECK][0]
    y = neck[model.Y] + (string - 0.5) * neck[model.HEIGHT] / 6 - 8
    return int.from_bytes(picture.frame()[int(y), int(picture.window.fingers[fret])].tobytes())


def test_a_note_is_shown_at_its_string_and_fret(picture):
    assert on_the_neck(picture, 3, 7) != COLOURS[2]
    picture.set(fret_3=7)
    assert on_the_neck(picture, 3, 7) == COLOURS[2] != on_the_neck(picture, 3, 8)


def test_a_calibration_shows_the_note_to_play_and_turns_itself_off(picture):
    assert (DONE, len(VERDICTS)) == (model.DONE, model.ASK_STRING - model.VERDICTS)
    picture.set(learn=1, learn_status=WAITING, play_string=4, play_fret=7, capo=2)
    assert on_the_neck(picture, 4, 7) == model.INK != on_the_neck(picture, 4, 14)
    picture.window.values[picture.symbols.index("learn_status")] = DONE
    assert changes(picture.send(events.FRAME)) == {"learn": 0}


@pytest.mark.parametrize("rate", [22_050, 44_100, 192_000])
def test_the_tuner_reads_an_open_string_at_any_rate(picture, rate):
    window, time = picture.window, np.arange(int(1.5 * rate)) / rate
    window.sample_rate, hz = rate, 110 * 2 ** (-12 / 1200)
    sound = sum(0.1 / k * np.sin(2 * np.pi * k * hz * time) for k in range(1, 6))
    for block in np.array_split(sound, 20):
        window.heard[: len(block)], window.heard_count = block, len(block)
        picture.send(events.FRAME)
    assert window.needles.shown[:6].tolist() == [UNHEARD] * 4 + [OFF, UNHEARD]
    assert window.needles.cents[4] == pytest.approx(-12, abs=1)


def test_a_note_far_from_its_string_has_a_needle_only_if_that_string_was_chosen(picture):
    window = picture.window
    needle = window.widgets[window.widgets[:, model.KIND] == model.NEEDLE][0]

    def count_shapes(shown, cents, chosen):
        window.needles.shown[0], window.needles.cents[0] = shown, cents
        window.needles.chosen, window.canvas.count, window.canvas.scale = chosen, 0, 1
        draw_needle(window, needle, False)
        return window.canvas.count

    assert count_shapes(OFF, 200, ANY_STRING) == 0 < count_shapes(OFF, -60, ANY_STRING)
    assert count_shapes(OFF, 200, 0) > count_shapes(UNHEARD, 0, 0)


@pytest.mark.parametrize("seed", range(3))
def test_after_any_events_the_gestures_are_whole_and_the_picture_is_as_if_new(plugins, seed):
    rng, about = np.random.default_rng(seed), plugins[seed % 2]
    picture, held = Picture(about, scale=(0.5, 1, 1.37)[seed]), set()
    size = picture.frame().shape[1::-1]
    for step in range(1500):
        if step % 10 == 0:
            symbol, p = (knob := about.knobs[rng.integers(len(about.knobs))]).symbol, knob.parameter
            picture.window.values[picture.symbols.index(symbol)] = rng.integers(p.low, p.high + 1)
        picture.now_ms += rng.integers(300)
        event = rng.choice(len(events.EVENTS), p=[0.03, 0.27, 0.25, 0.2, 0.1, 0.1, 0.05])
        event = events.RELEASE if step == 1499 else event
        for phase, symbol, value in picture.send(event, *rng.uniform(-0.05, 1.05, 2) * size):
            low, high = picture.window.knobs[picture.symbols.index(symbol), :2]
            assert (symbol in held) == (phase != BEGIN) and low <= value <= high
            held ^= {symbol} if phase != CHANGE else set()
    assert not held
    patched = picture.frame(0)
    picture.resize(*size)
    assert np.array_equal(patched, picture.frame(0))


def test_a_still_window_paints_nothing_and_a_meter_paints_little(picture):
    canvas = picture.window.canvas
    picture.frame(), picture.frame()
    assert canvas.patch_count == 0
    picture.set(level_db_2=-20)
    picture.frame()
    painted = canvas.patches[: canvas.patch_count, 2:].prod(axis=1).sum()
    assert 0 < painted < 0.03 * canvas.width * canvas.height
