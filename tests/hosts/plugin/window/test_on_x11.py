"""The built plugins' windows on a real X server, worked by its own mouse."""

import shutil
import threading
from collections import Counter
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from streamsep.engine.learning.lesson import RESTING
from streamsep.hosts.plugin.window.model import BEGIN, CHANGE, END
from tests.hosts.plugin.test_learn import POSITIONS
from tests.hosts.plugin.test_saved_state import STATE
from tools.testbed.plugin_hosts import HOSTS
from tools.testbed.plugin_windows import WINDOWS
from tools.testbed.window import Picture

pytestmark = pytest.mark.xdist_group("plugin")
every_format = pytest.mark.parametrize("kind", HOSTS)
WHEEL_UP = 4
VALUES_CHANGED = 1 << 2  # a reason to restart a VST3


@pytest.fixture(scope="module")
def x_server(need):
    need(shutil.which("Xvfb") and find_spec("Xlib"), "Xvfb or python-xlib")
    from tools.testbed.screen import Screen

    with Screen() as running:
        yield running


@pytest.fixture
def screen(x_server, monkeypatch):
    monkeypatch.setenv("DISPLAY", x_server.name)
    x_server.set_dpi(96)
    x_server.move([2599, 1499])
    return x_server


def open_files():
    links = [*Path("/proc/self/fd").iterdir()]
    return Counter(link.readlink() for link in links if link.is_symlink())


class Opened:
    """A plugin with its window open, and `twin`, which knows where things are in it."""

    def __init__(self, screen, host, **options):
        self.screen, self.host, self.frame = screen, host, screen.new_frame()
        self.window, self.twin = WINDOWS[type(host)](host), Picture(host.about)
        assert self.window.open(self.frame.id, **options)
        self.settle()

    @property
    def child(self):
        (child,) = self.frame.query_tree().children
        return child

    @property
    def size(self):
        geometry = self.child.get_geometry()
        return geometry.width, geometry.height

    def settle(self):
        """Let the window take its events and the plugin its edits, and return the edits."""
        for _ in range(2):
            self.window.idle()
            self.host.play(np.zeros(1200))
        self.window.idle()
        edits, self.host.edits = self.host.edits, []
        return edits

    def shows(self, picture):
        """The window draws on a connection of its own, so the server may still be at it."""
        for _ in range(50):
            self.window.idle()
            seen = self.screen.picture(self.child).astype(int)
            if seen.shape == picture.shape and np.abs(seen - picture).max() <= 2:
                return True
        return False

    def choose(self, symbol, value):
        self.screen.click(self.twin.place(symbol))
        self.screen.click(self.twin.item(symbol, value))
        return self.settle()


@pytest.fixture
def opened(screen):
    windows = []

    def open_window(host, **options):
        windows.append(Opened(screen, host, **options))
        return windows[-1]

    yield open_window
    for each in windows:
        if each.window.is_timed:
            each.window.close()
        each.frame.destroy()


def gesture(symbol, value):
    return [(BEGIN, symbol, None), (CHANGE, symbol, value), (END, symbol, None)]


@every_format
def test_a_drag_is_reported_as_a_gesture_and_is_heard(opened, stereo_plugin, chord, kind):
    it, turned = opened(stereo_plugin.load(kind)), stereo_plugin.load(kind)
    it.screen.drag(it.twin.place("all_shift"), -45)
    first, *changes, last = it.settle()
    assert [first, changes[-1], last] == gesture("all_shift", -12)
    turned.set("all_shift", -12)
    for host in (it.host, turned):
        host.play(np.zeros(64))
        host.reactivate()
    assert np.array_equal(it.host.play(chord), turned.play(chord))


@every_format
def test_fine_drag_wheel_double_click_and_switches(opened, stereo_plugin, kind):
    it = opened(stereo_plugin.load(kind))
    screen, drive = it.screen, it.twin.place("drive_db_3")
    screen.shift(True)
    screen.drag(drive, 60)
    screen.shift(False)
    assert it.settle()[-2:] == gesture("drive_db_3", 2)[1:]
    screen.click(drive, WHEEL_UP)
    assert it.settle() == gesture("drive_db_3", 3)
    screen.click(drive), screen.click(drive)
    assert it.settle()[-3:] == gesture("drive_db_3", 0)
    screen.click(it.twin.place("bypass"))
    assert it.settle() == gesture("bypass", 1)
    screen.click(it.twin.place("lookahead_ms", value=100))
    assert it.settle() == gesture("lookahead_ms", 100)
    assert {"vst3": lambda h: h.restarts, "clap": lambda h: h.wants_restart}.get(kind, bool)(
        it.host
    )
    it.host.reactivate()
    assert it.host.latency == 4410


@every_format
def test_automation_and_presets_move_the_knobs(opened, stereo_plugin, kind):
    it, presets = opened(stereo_plugin.load(kind)), stereo_plugin.about.presets
    it.host.play(np.zeros(4096))
    it.twin.set(tuning_in_use=1)
    assert it.shows(it.twin.frame())
    it.choose("program", number := list(presets).index("virtual-drop-c"))
    assert [it.host.get(f"shift_{string}") for string in (1, 6)] == [-2, -4]
    assert kind != "vst3" or it.host.restarts == [VALUES_CHANGED]
    it.host.set("gain_db_4", -30)
    it.screen.move([2599, 1499])
    assert not it.settle()
    assert not it.shows(it.twin.frame())
    it.twin.set(**presets["virtual-drop-c"] | {"gain_db_4": -30}, program=number)
    assert it.shows(it.twin.frame())


@pytest.mark.parametrize("kind", ["vst3", "clap"])
def test_it_can_be_resized_and_the_project_keeps_its_size(opened, stereo_plugin, kind):
    it = opened(stereo_plugin.load(kind))
    width, height = it.size
    assert not it.choose("window_size", 150)
    assert it.window.asked == [it.size] == [(1.5 * width, 1.5 * height)]
    it.window.resize(5000, 2 * height)
    it.screen.move([2599, 1499])
    it.host.play(np.zeros(4096))
    it.settle()
    it.twin.resize(2 * width, 2 * height)
    it.twin.set(window_size=200, tuning_in_use=1)
    assert it.shows(it.twin.frame())
    it.screen.click(it.twin.place("freeze"))
    assert it.settle() == gesture("freeze", 1)
    again = stereo_plugin.load(kind)
    assert again.load(it.host.save())
    assert opened(again).size == it.size


def test_an_lv2_host_may_resize_the_window_itself(opened, stereo_plugin):
    it = opened(stereo_plugin.load("lv2"))
    it.child.configure(width=870, height=900)
    it.screen.display.sync()
    it.settle()
    it.twin.resize(870, 900)
    it.twin.set(window_size=75, tuning_in_use=1)
    assert it.shows(it.twin.frame())


def test_a_dense_screen_gets_a_larger_window(opened, screen, stereo_plugin):
    width = opened(stereo_plugin.load("lv2")).size[0]
    for kind in ("vst3", "clap"):
        assert opened(stereo_plugin.load(kind), density=1.5).size[0] == 1.5 * width
    screen.set_dpi(192)
    assert opened(stereo_plugin.load("lv2")).size[0] == 2 * width


@every_format
def test_a_guitar_is_calibrated_through_the_window(opened, strings_plugin, play, kind):
    it = opened(strings_plugin.load(kind))
    it.screen.click(it.twin.place("learn"))
    assert it.settle() == gesture("learn", 1)
    for position in POSITIONS:
        it.host.play(play([(0.02, 0.35, *position)], rate=44_100)[0].sum(axis=1))
        it.window.idle()
    assert it.settle() == gesture("learn", 0)
    it.host.play(np.zeros(4096))
    assert (it.host.get("notes_learned"), it.host.get("learn_status")) == (18, RESTING)


@every_format
def test_the_tuner_hears_the_guitar(opened, stereo_plugin, play, kind):
    it = opened(stereo_plugin.load(kind))
    before = it.screen.picture(it.child)[:, :200]
    for block in np.array_split(play([(0.02, 1.2, 4, 0)], rate=44_100)[0].sum(axis=1), 20):
        it.host.play(block)
        it.window.idle()
    rows, _ = np.nonzero((it.screen.picture(it.child)[:290, :200] != before[:290]).any(axis=2))
    assert len(rows) and 210 < rows.min() < rows.max() < 235  # string 4's needle, and no other


@pytest.mark.parametrize("kind", ["vst3", "clap"])
def test_both_released_states_load_with_the_window_open(opened, hex_plugin, stereo_plugin, kind):
    for plugin, name in ((hex_plugin, "0.1.0-hex"), (stereo_plugin, "0.2.0-stereo")):
        it = opened(plugin.load(kind))
        assert it.host.load(STATE.with_name(f"{name}.state").read_bytes())
        it.host.play(np.zeros(4096))
        assert not it.settle()
        it.twin.set(**{knob.symbol: it.host.get(knob.symbol) for knob in plugin.about.knobs})
        assert it.twin["drive_db_6"] == 24 and it.shows(it.twin.frame())


@pytest.mark.slow
@every_format
def test_200_openings_while_audio_runs_change_nothing(screen, stereo_plugin, chord, kind):
    hosts, frame = [stereo_plugin.load(kind) for _ in range(3)], screen.new_frame()
    windows, blocks = [WINDOWS[type(host)](host) for host in hosts], []
    pieces, turns = np.array_split(np.tile(chord, 4), 200), threading.Semaphore(0)

    def run():  # each block starts as a window opens
        blocks.extend(hosts[0].play(piece) for piece in pieces if turns.acquire())

    (audio := threading.Thread(target=run, daemon=True)).start()
    files, rng = open_files(), np.random.default_rng(0)
    for turn in range(200):
        turns.release()
        assert windows[0].open(frame.id)
        other = windows[rng.integers(1, 3)]  # the other instances come and go in any order
        other.close() if other.is_timed else other.open(frame.id)
        if turn % 5 == 0:
            windows[0].idle()
        windows[0].close()
    audio.join()
    for window in filter(lambda each: each.is_timed, windows):
        window.close()
    assert not frame.query_tree().children and not any(each.is_timed for each in windows)
    assert not open_files() - files  # those that earlier tests left may be collected meanwhile
    expected = stereo_plugin.load(kind).play(np.concatenate(pieces))
    assert np.array_equal(np.concatenate(blocks), expected) and not hosts[0].edits


@every_format
def test_closing_ends_a_gesture_even_if_the_host_destroys_its_frame_first(
    screen, stereo_plugin, kind
):
    it = Opened(screen, stereo_plugin.load(kind))
    screen.move(it.twin.place("wet"))
    screen.button(True)
    assert it.settle() == [(BEGIN, "wet", None)]
    it.frame.destroy()
    screen.display.sync()
    it.host.set("gain_db_1", -9)  # so that there is something to draw
    it.host.play(np.zeros(64))
    it.window.idle()
    it.window.close()
    screen.button(False)
    it.host.play(np.zeros(64))
    assert it.host.edits == [(END, "wet", None)]


@every_format
def test_with_no_display_there_is_no_window_and_it_plays(stereo_plugin, chord, monkeypatch, kind):
    monkeypatch.delenv("DISPLAY", raising=False)
    host = stereo_plugin.load(kind)
    assert not WINDOWS[type(host)](host).open(0)
    assert host.play(chord).any()


def test_a_clap_host_that_scans_with_no_timer_is_told_of_the_window(screen, stereo_plugin):
    host = stereo_plugin.load("clap")
    window = WINDOWS[type(host)](host)
    host.extensions.clear()
    assert window.is_offered() and not window.open(0)
