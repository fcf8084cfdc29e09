"""Restarts and unplugging, with a real JACK client for an interface that also carries the pedal."""

import pytest
from playwright.sync_api import expect

from tools.testbed.browser import PHONE, address_of
from tools.testbed.jack_server import Command, Interface, private_environment, wait_until
from tools.testbed.panel_page import ask, give_name, press, slider, until

pytestmark = pytest.mark.xdist_group("panel")

# A notice goes after a few seconds, which a busy machine may spend on the click.
KEEP_THE_NOTICES = """() => {
  const all = document.querySelector("#notices");
  window.noticed = "";
  new MutationObserver(() => (noticed += all.textContent)).observe(all, { childList: true });
}"""


def plugged_in(server):
    box = Interface(server, "box")
    box.level = 0.1
    return box


def expect_the_rig(page, box, value):
    """Input 2 is heard, on the computer's outputs as the box has none, and the pedal bends."""
    expect(page.locator("#interface")).to_have_value("in:box")
    expect(page.locator("#level-text")).to_have_text("−20 dB")
    expect(page.locator("#standing")).to_be_hidden()
    wait_until(lambda: box.client.get_all_connections("system:playback_1"))
    box.send(0xB0, 11, value)
    wanted = {0: "0 st", 127: "+3 st"}[value]
    expect(slider(page, "shift of string 2")).to_have_attribute("aria-valuetext", wanted)


def test_the_rig_comes_back_after_a_restart_and_after_being_unplugged(page, panel, server):
    box = plugged_in(server)
    page.locator("#interface").select_option("in:box")
    page.get_by_label("Input", exact=True).select_option("2")
    page.locator("#midi-in").select_option("box:midi")
    page.locator("#preset").select_option("stereo-spread")
    page.locator("#control-tuning").select_option("drop-d")
    press(page, "Rename the guitar")
    give_name(page, "Tele")
    expect(page.locator("#naming")).to_be_hidden()
    slider(page, "output").press("ArrowDown")
    press(page, "Learn")
    slider(page, "shift of string 2").press("Enter")
    expect(page.locator("#learning")).to_contain_text("Now move")
    box.send(0xB0, 11, 0)
    expect(toe := page.get_by_label("toe of CC 11: shift of B")).to_have_value("2")
    toe.fill("3")
    toe.press("Enter")
    assert ask(page, "record", on=False) == {}  # orders are obeyed in turn
    expect_the_rig(page, box, 127)

    panel.restart(page)
    expect(page.locator("#guitars")).to_have_value("Tele")
    expect(page.locator("#control-tuning")).to_have_value("drop-d")
    expect(page.locator("#preset option:checked")).to_have_text("stereo-spread *")
    expect(slider(page, "output")).to_have_attribute("aria-valuetext", "−1 dB")
    expect(slider(page, "shift of string 2")).to_have_attribute("aria-valuetext", "0 st")
    expect_the_rig(page, box, 127)

    slider(page, "output").press("ArrowDown")  # the file that was read is written again
    press(page, "Record")
    box.client.close()
    expect(page.locator("#standing")).to_contain_text("box is not plugged in")
    expect(page.locator("#midi-in option:checked")).to_have_text("box:midi (not plugged in)")
    expect_the_rig(page, box := plugged_in(server), 0)
    expect(page.locator("#record")).to_have_attribute("aria-pressed", "true")

    box.client.close()
    expect(page.locator("#standing")).to_be_visible()
    assert ask(page, "loop", index=0) == ask(page, "preset", name="hex") == {}
    assert ask(page, "preset", name="stereo-spread") == ask(page, "restart") == {}
    expect(page.locator("#interface option:checked")).to_have_text("Loop the demo")
    panel.restart(page)
    expect(page.locator("#standing")).to_contain_text("box is not plugged in, so a demo")
    expect(page.locator("#host")).to_contain_text("JACK as streamsep,")  # the name that a DAW knows
    expect(slider(page, "output")).to_have_attribute("aria-valuetext", "−2 dB")
    page.evaluate(KEEP_THE_NOTICES)
    press(page, "Calibrate")
    until(page, "() => noticed.includes('Choose your interface first')")
    assert "choose your interface" in ask(page, "calibrate", name="x")["error"]
    expect_the_rig(page, plugged_in(server), 127)


def test_a_first_start_shows_its_compiling_and_an_old_token_asks_for_the_new(browser, tmp_path):
    def start(port):
        words = ["-m", "streamsep", "panel", "--no-browser", "--tablet", "--port", port]
        panels.append(Command(words, tmp_path / f"log{len(panels)}", env=environment))
        return address_of(panels[-1], playing=False)

    environment, panels = private_environment(tmp_path, "streamsep-none"), []
    environment["NUMBA_CACHE_DIR"] = str(tmp_path / "empty")
    (tmp_path / "streamsep").mkdir()
    (tmp_path / "streamsep/panel.json").write_text("{")
    page = browser.new_page(**PHONE)
    page.add_init_script("delete Navigator.prototype.wakeLock")  # as on any page that is not local
    try:
        page.goto(first := start(0))
        expect(page.locator("#starting")).to_contain_text("This is done only once")
        expect(page.locator("#notices")).to_contain_text("set aside")
        expect(page.locator("#awake")).to_contain_text("turn auto-lock off")
        assert panels[0].stop() == 0
        second = start(first.split(":")[2].split("/")[0])
        page.get_by_label("The new address").fill(second)
        press(page, "Go")
        expect(page).to_have_url(second)
        expect(page.locator("#starting")).to_be_visible()
        assert panels[1].stop() == 0
    finally:
        page.close()
        for panel in panels:
            panel.process.kill()
