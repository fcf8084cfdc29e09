"""The guards, on a computer with no audio device. Every request goes to this test's own panel."""

import json
import socket
import time
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from starlette.responses import Response
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from streamsep.errors import StreamsepError
from streamsep.panel.guard import Guard
from streamsep.panel.server import Door
from streamsep.panel.splits import LIMIT_MB
from tools.testbed.browser import address_of
from tools.testbed.jack_server import Command, private_environment

pytestmark = [pytest.mark.xdist_group("panel"), pytest.mark.slow]


@pytest.fixture(scope="module")
def panel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("panel")
    words = ["-m", "streamsep", "panel", "--no-browser", "--port", 0, "--tablet"]
    command = Command(words, folder / "log", env=private_environment(folder, "streamsep-none"))
    try:
        yield urlsplit(address_of(command))
        assert command.stop() == 0
        assert "Traceback" not in command.said and "leaked" not in command.said
    finally:
        command.process.kill()


def status(panel, path, method="GET", **headers):
    with closing(HTTPConnection(panel.netloc, timeout=120)) as connection:
        connection.request(method, path, headers=headers)
        return connection.getresponse().status


def join(panel, path=None, **options):
    address = f"ws://{panel.netloc}{path or panel.path}socket"
    return connect(address, proxy=None, open_timeout=120, **options)


def ask(link, order):
    link.send(order if isinstance(order, str | bytes) else json.dumps(order))
    while "answer" not in (message := json.loads(link.recv(120))):
        pass
    return message["answer"]


def test_with_no_interface_it_loops_the_demo(panel):
    with join(panel) as link:
        state, deadline = json.loads(link.recv(120))["state"], time.monotonic() + 120
        assert state["input"]["loops"][state["input"]["loop"]] == "the demo"
        assert state["engine"]["notice"].startswith("No audio interface was found, so a demo")
        while not any(state["now"]["notes"]):
            state |= json.loads(link.recv(deadline - time.monotonic()))["state"]


def test_a_tablet_needs_the_token_and_other_sites_are_refused_even_with_it(panel):
    assert status(panel, panel.path) == status(panel, panel.path + "main.js") == 200
    for path in ("/", "/main.js", panel.path[:-2] + "/", "/%C3%A9/"):
        assert status(panel, path) == 403
    assert status(panel, panel.path, Host=f"stranger.test:{panel.port}") == 403
    assert status(panel, panel.path + "recording", "PUT", Origin="http://stranger.test") == 403
    for wrong in ({"path": "/"}, {"origin": "http://stranger.test"}):
        with pytest.raises(InvalidStatus, match="403"), join(panel, **wrong):
            pass


def test_only_what_was_offered_is_served_and_an_upload_has_a_limit(panel):
    for path in ("../server.py", "%2e%2e/server.py", "takes/0/..%2Fx", "takes/0/original"):
        assert status(panel, panel.path + path) == 404
    length = {"Content-Length": str(LIMIT_MB * 10**6 + 1)}
    assert status(panel, panel.path + "recording", "PUT", **length) == 413


def test_a_bad_order_is_answered_with_its_fault_and_the_sound_goes_on(panel):
    gain = {"do": "set", "parameter": "gain_db"}
    with join(panel) as link:
        for order, fault in (
            ("{", "JSON"),
            (b"\0", "JSON"),
            ({"do": "close"}, "no order"),
            ({"do": ["set"]}, "no order"),
            (gain, "values"),
            (gain | {"values": {0: float("nan")}}, "finite"),
            (gain | {"values": {6: 0}}, "no such source"),
            ({"do": "preset", "name": "../presets/hex.yaml"}, "no preset"),
            ({"do": "preset", "name": "unmix"}, "no channel 2"),
            ({"do": "set_up", "name": "capo", "value": 99}, "0 to 12"),
            ({"do": "calibrate", "name": "../bank"}, "cannot be the name"),
            ({"do": "plug_in", "name": "none", "channel": 1}, "no interface"),
        ):
            assert fault in ask(link, order)["error"]
        assert ask(link, gain | {"values": {0: -3}}) == {}


@pytest.mark.parametrize(
    ("headers", "wanted"),
    [
        ({"host": "127.0.0.1:80"}, 200),
        ({"host": "LocalHost:80", "origin": "http://localhost:80"}, 200),
        ({"host": "stranger.test:80"}, 403),
        ({"host": "localhost.stranger.test"}, 403),
        ({"host": "localhost:80@stranger.test"}, 403),
        ({"host": "192.0.2.1:80"}, 403),
        ({}, 403),
        ({"host": "localhost:80", "origin": "http://localhost:81"}, 403),
        ({"host": "localhost:80", "origin": "null"}, 403),
    ],
)
def test_by_default_it_answers_only_to_its_own_name_and_page(headers, wanted):
    async def send(message):
        sent.append(message)

    sent, pairs = [], [(name.encode(), value.encode()) for name, value in headers.items()]
    with pytest.raises(StopIteration):
        Guard(Response(), "")({"type": "http", "path": "/", "headers": pairs}, None, send).send(
            None
        )
    assert sent[0]["status"] == wanted
    assert b"default-src 'self'" in dict(sent[0]["headers"])[b"content-security-policy"]


# The handler of Ctrl-C takes longer than a tick, as any code may on a busy machine.
WITH_SLOW_SIGNALS = """
import signal, time
from streamsep.cli.app import main
install = signal.signal
def slowly(handler):
    return (lambda *details: (time.sleep(0.5), handler(*details))) if callable(handler) else handler
signal.signal = lambda number, handler: install(number, slowly(handler))
main()
"""


def test_ctrl_c_ends_it_even_when_that_is_handled_late(tmp_path):
    words = ["-c", WITH_SLOW_SIGNALS, "panel", "--no-browser", "--port", 0]
    command = Command(words, tmp_path / "log", env=private_environment(tmp_path, "streamsep-none"))
    try:
        assert status(urlsplit(address_of(command)), "/") == 200
        assert command.stop() == 0
    finally:
        command.process.kill()


def test_by_default_it_listens_on_loopback_and_a_busy_port_is_named():
    door = Door(0, shared=False)
    with door.socket:
        host, port = door.socket.getsockname()
        assert (door.socket.family, host, door.token) == (socket.AF_INET, "127.0.0.1", "")
        with pytest.raises(StreamsepError, match=f"port {port}: another program has it"):
            Door(port, shared=False)
