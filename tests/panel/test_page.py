"""The page in real Chromium, with one panel playing on a real JACK server."""

import io
import re

import numpy as np
import pytest
import soundfile
import soxr
from playwright.sync_api import expect

import streamsep
from streamsep.bank.calibration import sequence
from streamsep.bank.file import load_bank
from streamsep.settings.parameters import DRIVE, GAIN, PARAMETERS
from streamsep.settings.setup import load_setup
from tools.testbed.browser import PHONE
from tools.testbed.jack_server import Daw, wait_until
from tools.testbed.panel_page import (
    GUITAR,
    MARKUP,
    RATE,
    ask,
    download,
    give_name,
    press,
    slider,
    strings_of,
    until,
)

pytestmark = [pytest.mark.xdist_group("panel"), pytest.mark.slow]
STRINGS = [f"streamsep:string_{n}" for n in range(1, 7)]

# A note is soon over, so the page itself keeps a list of those that it has lit.
WATCH_THE_NECK = """() => {
  window.lit = new Set();
  new MutationObserver(() => document.querySelectorAll(".string").forEach((string, index) => {
    if (!string.matches(".sounding")) return;
    const { x, width } = string.querySelector(".dot").getBoundingClientRect();
    const wires = [...document.querySelectorAll(".nut, .fret")];
    const fret = wires.filter((wire) => wire.getBoundingClientRect().x < x + width / 2).length;
    lit.add(`string ${index + 1} fret ${fret} says ${string.textContent}`);
  })).observe(document.querySelector("#neck"), { subtree: true, attributes: true });
}"""
KEEP_BUSY = """() => {
  const socket = new WebSocket(`ws://${location.host}/socket`);
  const order = JSON.stringify({ do: "set", parameter: "gain_db", values: { 0: 0, 5: 0 } });
  window.answers = 0;
  socket.onopen = () => socket.send(order);
  socket.onmessage = ({ data }) => JSON.parse(data).answer && ++answers && socket.send(order);
}"""


@pytest.fixture(autouse=True)
def afresh(page):
    """Each test finds the first preset, on an engine that has heard nothing."""
    assert ask(page, "preset", name="hex") == {}
    assert ask(page, "bank", name=None) == {}
    assert ask(page, "plug_in", name="system", channel=1) == {}


@pytest.fixture
def daw(page, server):
    return Daw(server, ["streamsep:input"], STRINGS)


def test_with_the_page_busy_the_audio_is_still_that_of_split(page, daw, piece):
    press(page, "Listen")
    page.evaluate(KEEP_BUSY)
    until(page, "() => answers > 0")
    before = page.evaluate("answers")
    daw.play(piece)
    assert page.evaluate("answers") > before
    until(page, "() => started.some((peak) => peak > 0.1)")
    tracks = daw.tracks
    start = np.flatnonzero(tracks[:, 0])[0] - np.flatnonzero(piece)[0]
    wanted = streamsep.split(piece, sample_rate=RATE, quality="live").outputs
    np.testing.assert_array_equal(tracks[start : start + len(piece), 1:], wanted)


def test_a_fader_changes_the_recorded_audio(page, daw, piece):
    fader = slider(page, "gain of string 5")
    box = fader.locator("~ .face").bounding_box()
    page.mouse.move(x := box["x"] + 10, y := box["y"] + 50)
    page.mouse.down()
    page.mouse.move(x, y + box["height"] * 12 / 84, steps=3)
    page.mouse.up()
    expect(fader).to_have_attribute("aria-valuetext", "−12 dB")
    slider(page, "gain of string 4").press("PageUp")
    page.get_by_role("button", name="mute of string 3").press("Space")
    expect(page.get_by_role("button", name="mute of string 3")).to_have_attribute(
        "aria-pressed", "true"
    )
    press(page, "Record")
    expect(page.locator("#record")).to_have_attribute("aria-pressed", "true")
    daw.play(piece)
    press(page, "Record")
    expect(page.locator("#latest")).to_be_in_viewport()
    take = soundfile.read(io.BytesIO(download(page, "Download 20")[1]), dtype="float32")[0]
    take = take[np.flatnonzero(take[:, 0])[0] - np.flatnonzero(piece)[0] :][: len(piece)]
    np.testing.assert_array_equal(take[:, 0], piece)
    plain = streamsep.split(piece, sample_rate=RATE, quality="live").outputs
    wanted = plain * [1, 1, 0, 10 ** (6 / 20), 10 ** (-12 / 20), 1]
    assert np.abs(plain[:, 2:5]).max(axis=0).min() > 0.01
    np.testing.assert_allclose(take[RATE // 10 :, 1:], wanted[RATE // 10 :], atol=1e-6)


def test_a_note_lights_its_fret_and_a_strum_sets_every_needle(page, daw):
    def play_until(audio, condition):
        wait_until(lambda: daw.play(audio) or condition(), 120)

    def needles():
        texts = page.locator(".cents").all_text_contents()
        return [int(text.replace("−", "-")[:-1] or 99) for text in texts]

    page.evaluate(WATCH_THE_NECK)
    note = strings_of((6, 3)).sum(axis=1)
    play_until(note, lambda: page.evaluate("lit.has('string 6 fret 3 says 3')"))
    cents = [0, 18, 0, -20, 0, 0]
    opens = strings_of(*((string, 0) for string in range(6, 0, -1)), seconds=1.6)
    strum = sum(
        soxr.resample(string, RATE * 2 ** (off / 1200), RATE)[: 3 * RATE // 2]
        for string, off in zip(opens.T, cents, strict=True)
    )
    play_until(strum, lambda: np.allclose(needles(), cents, atol=7))


def test_calibration_is_guided_on_the_fretboard_and_ends_in_a_bank(page, daw, server):
    order = sequence(GUITAR)
    press(page, "Calibrate")
    page.get_by_label("Name", exact=True).fill("my acoustic")
    press(page, "Start")
    expect(page.locator("#request")).to_contain_text("1 of 18: play string 6, fret 0")
    daw.play(strings_of((6, 0)).sum(axis=1).clip(-0.05, 0.05) * 20)
    expect(page.locator("#verdict")).to_contain_text("it is clipped")
    for string, fret in order:
        wanted = page.locator(".string").nth(string - 1).locator(".wanted")
        expect(wanted).to_have_text(str(fret))
        daw.play(strings_of((string, fret), seconds=0.9).sum(axis=1))
    expect(page.locator("#bank")).to_have_value("my acoustic")
    expect(page.locator("#calibration")).to_be_hidden()
    sources = enumerate(load_bank(server.folder / "streamsep/banks/my acoustic.npz").sources, 1)
    heard = {(n, fret) for n, s in sources for fret, note in enumerate(s.notes) if note.recorded}
    assert heard == set(order)


def test_a_learned_controller_is_saved_in_a_preset_that_replaces_none_unasked(page, daw, server):
    daw.connect_midi("streamsep:midi_in", "streamsep:midi_out")
    page.get_by_label("Preset", exact=True).select_option("twelve-string")
    expect(page.locator("#outputs")).to_contain_text("main_left")
    press(page, "Learn")
    slider(page, "drive of string 6").press("Enter")
    expect(page.locator("#learning")).to_contain_text("Now move")
    daw.send(0xB2, 11, 0)
    expect(page.locator("#controllers")).to_contain_text("CC 11: drive of E")
    daw.send(0xB2, 11, 64)
    expect(slider(page, "drive of string 6")).to_have_attribute("aria-valuetext", "30 dB")

    press(page, "Save")
    for name, reason in (("../out", "cannot be the name"), ("Hex", "comes with streamsep")):
        give_name(page, name)
        expect(page.locator("#naming-error")).to_contain_text(reason)
    give_name(page, "mine")
    expect(page.locator("#preset")).to_have_value("mine")
    first = load_setup(path := server.folder / "streamsep/presets/mine.yaml")
    wanted = load_setup("twelve-string").mix.values
    wanted[DRIVE, 5] = 30
    np.testing.assert_array_equal(first.mix.values, wanted)
    assert first.midi_map.controls == ((11, 2, DRIVE, 5, 0, 60),)

    slider(page, "gain of all").press("ArrowDown")
    press(page, "Save")
    give_name(page, "MINE")
    expect(page.locator("#naming-error")).to_contain_text("already have a preset")
    assert (load_setup(path).mix.values[GAIN] == -1).all()
    press(page, "Replace it")
    expect(page.locator("#naming")).to_be_hidden()
    assert (load_setup(path).mix.values[GAIN] == -2).all()


def test_the_strips_follow_the_table_and_the_instrument_and_names_stay_text(page):
    expect(page.locator(".strip .control")).to_have_count(7 * len(PARAMETERS))
    page.get_by_label("Input", exact=True).select_option("2")
    page.locator("#control-strings").select_option("bass")
    expect(page.locator(".strip .control")).to_have_count(5 * len(PARAMETERS))
    expect(page.locator(".peg b")).to_have_text(["G", "D", "A", "E"])
    expect(page.get_by_label("Input", exact=True)).to_have_value("2")
    page.get_by_label("Preset", exact=True).select_option(MARKUP)
    expect(page.locator("#description")).to_have_text(MARKUP)
    expect(page.locator("#outputs")).to_contain_text(MARKUP)
    assert page.locator("img").count() == 1
    page.set_viewport_size(PHONE["viewport"])
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def test_it_says_when_the_engine_and_then_the_connection_have_gone(page, server, panel):
    """The last, as it ends the panel."""
    press(page, "Record")
    expect(page.locator("#record")).to_have_text(re.compile("0:0[1-9]|[1-9]"))
    server.process.terminate()
    expect(page.locator("#alarm")).to_contain_text("The engine has stopped")
    expect(page.locator("#latest")).to_be_visible()
    assert soundfile.info(io.BytesIO(download(page, "Download 20")[1])).duration >= 1
    server.restart()
    press(page, "Start again")
    expect(page.locator("#alarm")).to_be_hidden()
    assert panel.command.stop() == 0
    assert "leaked" not in panel.command.said
    expect(page.locator("#alarm")).to_contain_text("The connection is gone")
