"""The editor on the page, by mouse, keyboard and finger."""

import io
import re
import zipfile

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from streamsep.score.reading import read_tab
from tools.testbed.browser import PHONE
from tools.testbed.jack_server import PATIENCE_S
from tools.testbed.panel_page import (
    RATE,
    cents_at,
    download,
    drop,
    press,
    take_to_edit,
    until,
    wav_of,
)

pytestmark = [pytest.mark.xdist_group("panel"), pytest.mark.slow]
BODY = slice(RATE, 3 * RATE // 2)
SPY = """() => {
  window.played = [];
  const { start } = AudioBufferSourceNode.prototype;
  AudioBufferSourceNode.prototype.start = function (when, ...rest) {
    const { buffer } = this, stems = [...Array(buffer.numberOfChannels).keys()];
    const sounding = stems.filter((n) => buffer.getChannelData(n).some(Boolean)).length;
    const peaks = stems.map((n) => buffer.getChannelData(n).reduce((a, b) => Math.max(a, b)));
    played.push({ seconds: buffer.duration, sounding, peak: Math.max(...peaks) });
    return start.call(this, when, ...rest);
  };
}"""


def open_take(page, name):
    drop(page, {f"{name}.wav": (sent := wav_of(take_to_edit()))})
    expect(page.locator("#take-title")).to_have_text(name, timeout=1000 * PATIENCE_S)
    expect(note(page, "D4")).to_be_visible(timeout=1000 * PATIENCE_S)
    return sent


def note(page, pitch):
    return page.get_by_role("option", name=re.compile(f"^{pitch} on string"))


def string_of(block):
    return int(re.search(r"on string (\d)", block.get_attribute("aria-label"))[1])


def says(block, text):
    expect(block).to_have_attribute("aria-label", re.compile(text))


def grip(block, strings):
    """A point on a note, and the same point so many lanes down."""
    block.scroll_into_view_if_needed()
    box, lane = block.bounding_box(), block.locator("..").bounding_box()
    x, y = box["x"] + 10, box["y"] + 10
    return (x, y), (x, y + strings * lane["height"])


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()


def test_a_string_is_corrected_and_a_note_retuned_and_both_are_downloaded_after_a_restart(
    page, panel, tmp_path
):
    sent = open_take(page, "sour")
    lone, sharp = note(page, "D4"), note(page, "C♯4")
    string = string_of(lone) + 1
    drag(page, *grip(lone, 1))
    says(lone, f"on string {string},")
    expect(sharp).to_contain_text(re.compile(r"\+[34]\d¢"))
    sharp.click()
    press(page, "Put in tune")
    says(sharp, "retuned · in tune")

    panel.restart(page)
    says(sharp, "retuned · in tune")
    with zipfile.ZipFile(io.BytesIO(download(page, "All stems")[1])) as packed:
        stems = np.array([soundfile.read(io.BytesIO(packed.read(n)))[0] for n in packed.namelist()])
    assert stems[:, 5 * RATE :].std(axis=1).argmax() == string - 1
    assert cents_at(stems[string_of(sharp) - 1, BODY], 61) == pytest.approx(0, abs=5)
    name, data = download(page, "Edited guitar")
    assert name == "sour edited.wav"
    np.testing.assert_allclose(soundfile.read(io.BytesIO(data))[0], stems.sum(axis=0), atol=1e-5)
    (score := tmp_path / "score.gp5").write_bytes(download(page, "Guitar Pro")[1])
    assert read_tab(score).notes[-1].string == string
    assert download(page, "Download sour")[1] == sent
    press(page, "Play it through the preset")
    expect(page.locator("#interface option:checked")).to_contain_text("sour (edited)")

    press(page, "Undo")
    says(sharp, "cents sharp")
    press(page, "Delete sour")
    press(page, "Delete")
    expect(page.locator("#stems")).to_be_hidden()
    assert not list((panel.folder / "recordings").glob("*sour*"))


def test_the_keyboard_edits_and_listens_and_the_tab_follows(page):
    open_take(page, "keys")
    page.evaluate(SPY)
    page.locator("#lanes").focus()
    for key in ("End", "1", "0"):
        page.keyboard.press(key)
    last = page.get_by_role("option", selected=True, name="on string")
    says(last, "fret 10,")
    expect(page.locator("#tab")).to_contain_text("10")
    page.keyboard.press("Delete")
    expect(last).to_have_count(0)
    for key in ("Control+z", "Control+z"):
        page.keyboard.press(key)
    says(last, "^D4")

    page.keyboard.press("Shift+Enter")
    until(page, "() => played.length")
    assert page.evaluate("played[0].sounding") == 1
    for key in ("+", ".", "m"):
        page.keyboard.press(key)
    says(last, "retuned.* 10 ms later · muted")
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "false")
    page.keyboard.press("r")
    expect(last).not_to_have_class(re.compile("edited"))
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "false")

    page.get_by_label("Speed").select_option("0.5")
    page.locator("#lanes").focus()
    page.keyboard.press("l")
    page.evaluate("played.length = 0")
    page.keyboard.press(" ")
    until(page, "() => played.length >= 4")
    page.keyboard.press(" ")
    expect(page.locator("#clock")).to_contain_text(re.compile("^0:0[56]"))
    assert max(piece["seconds"] for piece in page.evaluate("played")) == pytest.approx(2)

    page.locator("#take-metre").fill("7/8")
    page.keyboard.press("Enter")
    expect(page.locator("#summary")).to_contain_text("7/8")
    page.get_by_label("Tuning of the take").select_option("drop-d")
    expect(page.locator("#tab")).to_contain_text("Tuning: D2", timeout=1000 * PATIENCE_S)
    expect(page.locator("#summary")).to_contain_text("7/8")


def test_a_finger_drags_a_selected_note_and_another_page_sees_it(browser, page, panel):
    open_take(page, "touch")
    with browser.new_context(**PHONE) as context:
        panel.visit(phone := context.new_page())
        sharp = note(phone, "C♯4")
        string, (start, end) = string_of(sharp) + 1, grip(sharp, 1)
        phone.touchscreen.tap(*start)
        expect(sharp).to_have_attribute("aria-selected", "true")
        touch = context.new_cdp_session(phone)
        for kind, points in (("Start", [start]), ("Move", [end]), ("End", [])):
            points = [{"x": x, "y": y} for x, y in points]
            touch.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        says(sharp, f"on string {string},")
        assert phone.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
    says(note(page, "C♯4"), f"on string {string},")


def test_the_mouse_selects_adds_and_loops_and_an_edit_is_heard_without_stopping(page):
    open_take(page, "mouse")
    page.evaluate(SPY)

    def at(element, seconds, share):
        box = page.locator(element).bounding_box()
        return box["x"] + box["width"] * seconds / 9, box["y"] + box["height"] * share

    page.locator("#tracks").scroll_into_view_if_needed()
    drag(page, at("#lanes", 1, 0.02), at("#lanes", 0.1, 0.98))
    expect(page.locator("#selected")).to_have_text("3 notes")
    page.mouse.dblclick(*at("#lanes", 4, 0.02))
    expect(page.locator("#selected")).to_contain_text("E4 on string 1, fret 0")

    drag(page, at("#ruler", 5.4, 0.5), at("#ruler", 6.2, 0.5))
    note(page, "D4").click()
    press(page, "Play")
    until(page, "() => played.length > 1")
    assert page.evaluate("played[1].seconds") == pytest.approx(0.8, abs=0.02)
    loud = page.evaluate("played[1].peak")
    press(page, "Mute the note")
    until(page, f"() => played.at(-1).peak < {loud / 4}")
    press(page, "Before")
    until(page, f"() => played.at(-1).peak === {loud}")
    expect(page.locator("#play")).to_have_attribute("aria-pressed", "true")
