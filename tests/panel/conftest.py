"""The page in real Chromium. Each module has a panel of its own, on a real JACK server."""

import os
import shutil

import pytest
from playwright.sync_api import expect

from streamsep.guitar.demo_piece import demo_strings
from tools.testbed.browser import CHROMIUM, DESKTOP, chromium
from tools.testbed.jack_server import Server
from tools.testbed.panel_page import MARKUP, RATE, Panel

expect.set_options(timeout=120_000)

# What would reach the speakers: the peak of each buffer that is started, and each gain that is set.
WATCH_THE_SPEAKERS = """
window.started = []; window.gains = [];
const { start } = AudioBufferSourceNode.prototype, { setTargetAtTime } = AudioParam.prototype;
AudioBufferSourceNode.prototype.start = function (...given) {
  started.push(this.buffer.getChannelData(0).reduce((a, b) => Math.max(a, b)));
  return start.apply(this, given);
};
AudioParam.prototype.setTargetAtTime = function (...given) {
  gains.push(given[0]);
  return setTargetAtTime.apply(this, given);
};"""


@pytest.fixture(scope="module")
def piece():
    return demo_strings(RATE).sum(axis=1)[: 2 * RATE]


@pytest.fixture(scope="module")
def browser():
    if not (CHROMIUM and shutil.which("jackd")) and not os.environ.get("CI"):
        pytest.skip("chromium or jackd is not installed")
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def server(browser, tmp_path_factory):
    with Server(tmp_path_factory.mktemp("panel"), period=1024) as running:
        (presets := running.folder / "streamsep/presets").mkdir(parents=True)
        odd = f"description: '{MARKUP}'\noutputs: {{'{MARKUP}': all}}"
        (presets / f"{MARKUP}.yaml").write_text(odd)
        yield running


@pytest.fixture(scope="module")
def panel(server):
    return Panel(server)


@pytest.fixture
def page(browser, panel, server):
    """It fails its test if it throws, or asks anyone but the panel for anything."""
    page, faults = browser.new_page(**DESKTOP), []
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda sent: sent.url.startswith(panel.address) or faults.append(sent.url))
    page.add_init_script(WATCH_THE_SPEAKERS)
    panel.visit(page)
    yield page
    page.close()
    server.close_clients()
    assert not faults
    assert "Traceback" not in panel.command.said
