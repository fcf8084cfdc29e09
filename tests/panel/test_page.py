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
from streamsep.settings.parameters import DRIVE, GAIN, MASTER, PARAMETERS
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
def afresh(page, request):
    """Each test finds the first preset and a new guitar, on an engine that has heard nothing."""
    assert ask(page, "preset", name="hex") == ask(page, "undo_edits") == {}
    assert ask(page, "add_guitar", name=request.node.name[:60]) == {}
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


def detuned(cents, *strings, seconds=1.4):
    """These open strings are strummed, and each is off by its cents."""
    opens = strings_of(*((string, 0) for string in strings), seconds=1.25 * seconds)
    return sum(
        soxr.resample(opens[:, n - 1], RATE * 2 ** (off / 1200), RATE)[: round(seconds * RATE)]
        for n, off in zip(strings, cents, strict=True)
    )


def needles(page):
    texts = page.locator(".cents").all_text_contents()
    return [int(text.replace("−", "-")[:-1]) if "¢" in text else np.nan for text in texts]


def test_a_note_lights_its_fret_and_a_strum_sets_every_needle(page, daw):
    page.evaluate(WATCH_THE_NECK)
    note = strings_of((6, 3)).sum(axis=1)
    wait_until(lambda: daw.play(note) or page.evaluate("lit.has('string 6 fret 3 says 3')"), 120)
    cents = [0, 70, -20, -90, 18, -60]
    daw.play(detuned(cents, 6, 5, 4, 3, 2, 1))
    assert ask(page, "record", on=False) == {}
    np.testing.assert_allclose(needles(page), cents[::-1], atol=7)
    expect(page.locator("#tuner [data-tuning=stale]")).to_have_count(6)
    expect(page.locator(".cents")).to_have_text(["old"] * 6)


def test_a_restrung_guitar_is_tuned_in_silence_to_the_tuning_that_was_chosen(page, daw):
    daw.play(detuned([200], 6))
    press(page, "Tune")
    expect(page.locator(".cents")).to_have_text([""] * 6)
    daw.settle()
    muted = len(daw.tracks)
    page.locator("#bench-tuning").select_option("drop-d")
    expect(page.locator("#bench-request")).to_have_text("String 6: tune it to D2")
    daw.play(detuned([-500], 6))
    expect(page.locator("#bench-advice")).to_have_text("Tighten: 3.0 semitones flat")
    daw.play(detuned([-200], 6, seconds=2))
    expect(page.locator("#bench-request")).to_have_text("String 5: tune it to A2")
    page.get_by_role("button", name="Tuner of string 2").click()
    expect(page.locator("#bench-request")).to_have_text("String 2: tune it to B3")
    daw.play(detuned([-300], 2))  # this is nearer to the G
    expect(page.locator("#bench-advice")).to_have_text("Tighten: 3.0 semitones flat")
    assert daw.tracks[muted:, 0].any() and not daw.tracks[muted:, 1:].any()
    press(page, "Done")
    expect(page.locator("#bench")).to_be_hidden()
    daw.play(detuned([0], 5, seconds=0.5))
    assert daw.tracks[muted:, 1:].any()


def test_calibration_is_guided_on_the_fretboard_and_ends_in_a_bank(page, daw, server):
    order = sequence(GUITAR)
    press(page, "Calibrate")
    page.get_by_label("Name", exact=True).fill("my acoustic")
    press(page, "Start")
    expect(page.locator("#request")).to_contain_text("1 of 18: play string 6, fret 0")
    expect(page.locator("#request")).to_be_in_viewport()
    expect(page.locator(".wanted")).to_be_in_viewport()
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
    expect(slider(page, "drive of string 6")).to_have_attribute("aria-valuetext", "15 dB")

    press(page, "Save")
    for name, reason in (("../out", "cannot be the name"), ("Hex", "comes with streamsep")):
        give_name(page, name)
        expect(page.locator("#naming-error")).to_contain_text(reason)
    give_name(page, "mine")
    expect(page.locator("#preset")).to_have_value("mine")
    first = load_setup(path := server.folder / "streamsep/presets/mine.yaml")
    np.testing.assert_array_equal(first.mix.values, load_setup("twelve-string").mix.values)
    assert first.midi_map.controls == ((11, 2, DRIVE, 5, 0, 30),)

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
    expect(page.locator("#master .control")).to_have_count(len(MASTER))
    page.get_by_label("Input", exact=True).select_option("2")
    page.locator("#control-strings").select_option("bass")
    expect(page.locator(".strip .control")).to_have_count(5 * len(PARAMETERS))
    expect(page.locator("#tuner .peg b")).to_have_text(["G", "D", "A", "E"])
    expect(page.get_by_label("Input", exact=True)).to_have_value("2")
    page.get_by_label("Preset", exact=True).select_option(MARKUP)
    expect(page.locator("#description")).to_have_text(MARKUP)
    expect(page.locator("#outputs")).to_contain_text(MARKUP)
    assert page.locator("img").count() == 1
    page.set_viewport_size(PHONE["viewport"])
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]


def test_a_program_change_and_an_edit_of_the_file_lose_no_edits(page, daw, panel):
    (path := panel.folder / "presets/lead.yaml").write_text("spread: 1")
    assert (
        ask(page, "preset", name="lead") == ask(page, "set", parameter="wet", values={0: 40}) == {}
    )
    daw.connect_midi("streamsep:midi_in", "streamsep:midi_out")
    daw.send(0xC0, 2)
    expect(page.locator("#preset")).to_have_value("stereo-spread")
    page.locator("#preset").select_option("lead")
    expect(slider(page, "wet")).to_have_attribute("aria-valuetext", "40 %")
    path.write_text("wet: 70")
    expect(slider(page, "wet")).to_have_attribute("aria-valuetext", "70 %")
    press(page, "Redo edits")
    expect(slider(page, "wet")).to_have_attribute("aria-valuetext", "40 %")


def test_the_keyboard_gets_past_the_strips_and_past_presets_that_cannot_play(page):
    page.get_by_role("link", name="Skip the strings").press("Enter")
    page.keyboard.press("Tab")
    expect(slider(page, "output")).to_be_focused()
    assert ask(page, "preset", name="hex-fuzz") == {}
    page.locator("#preset").press("ArrowDown")  # four other guitars and two that unmix come next
    expect(page.locator("#preset")).to_have_value("quartet")


def test_on_a_phone_a_swipe_scrolls_and_only_a_tapped_knob_turns(browser, panel):
    page = browser.new_page(**PHONE)
    panel.visit(page)
    knob, touch = slider(page, "drive of all"), page.context.new_cdp_session(page)

    def swipe_up():
        box = knob.locator("~ .face").bounding_box()
        for step in range(8):
            point = {"x": box["x"] + 20, "y": box["y"] + 20 - 10 * step}
            kind = "touchMove" if step else "touchStart"
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

    page.clock.install()
    page.clock.pause_at(page.evaluate("Date.now() / 1000 + 1"))  # a tap never wears off
    knob.locator("~ .face").tap()
    swipe_up()
    expect(knob).to_have_attribute("aria-valuetext", "23 dB")
    page.clock.run_for(4000)
    before = page.evaluate("scrollY")
    swipe_up()
    until(page, f"() => scrollY > {before}")
    expect(knob).to_have_attribute("aria-valuetext", "23 dB")
    page.close()


def test_it_says_when_the_engine_and_then_the_connection_have_gone(page, server, panel):
    """The last, as it ends the panel."""
    press(page, "Record")
    expect(page.locator("#record")).to_have_text(re.compile("0:0[1-9]|[1-9]"))
    server.process.terminate()
    expect(page.locator("#alarm")).to_contain_text("The engine has stopped")
    expect(page.locator("#latest")).to_be_visible()
    assert soundfile.info(io.BytesIO(download(page, "Download 20")[1])).duration >= 1
    server.restart()
    expect(page.locator("#alarm")).to_be_hidden()
    assert panel.command.stop() == 0
    assert "leaked" not in panel.command.said
    expect(page.locator("#alarm")).to_contain_text("The connection is gone")
