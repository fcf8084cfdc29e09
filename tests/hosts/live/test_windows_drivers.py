"""No Windows is at hand, so these use the device lists that PortAudio gives there."""

import ctypes
from types import SimpleNamespace

import pytest

from streamsep.errors import StreamsepError
from streamsep.hosts.live import libraries
from streamsep.hosts.live.host import Wishes
from streamsep.hosts.live.portaudio import asio, host
from streamsep.settings.preset import Connect

LINE_IN, LINE_OUT = "Analogue 1 + 2 (Focusrite USB Audio)", "Speakers (Focusrite USB Audio)"
LAPTOP_IN, LAPTOP_OUT, OWN_ASIO = "Microphone (Realtek)", "Speakers (Realtek)", "Focusrite USB ASIO"
WINDOWS = [(LAPTOP_IN, 2, 0), (LINE_IN, 2, 0), (LAPTOP_OUT, 0, 2), (LINE_OUT, 0, 4)]
DRIVERS = {  # each with its default input and output
    "MME": (WINDOWS, 1, 3),
    "ASIO": ([("ASIO4ALL v2", 2, 2), ("Amp Modeller USB", 2, 2), (OWN_ASIO, 2, 4)], 0, 0),
    "Windows WASAPI": ([*WINDOWS, (f"{LINE_OUT} [Loopback]", 4, 0)], 1, 3),
}


@pytest.fixture
def open_host(monkeypatch):
    def start(drivers=DRIVERS, **wishes):
        devices, apis, asked = [], [], {}
        for driver in drivers:
            rows, first_in, first_out = DRIVERS[driver]
            defaults = {"input": len(devices) + first_in, "output": len(devices) + first_out}
            apis.append({"name": driver} | {f"default_{k}_device": v for k, v in defaults.items()})
            for name, inputs, outputs in rows:
                device = {"name": name, "index": len(devices), "hostapi": len(apis) - 1}
                device |= {"max_input_channels": inputs, "max_output_channels": outputs}
                device |= {"default_samplerate": 44_100, "default_low_input_latency": 128 / 44_100}
                devices.append(device)
        module = SimpleNamespace(
            query_hostapis=lambda: apis,
            query_devices=lambda: devices,
            WasapiSettings=dict,
            _ffi=SimpleNamespace(cast=lambda *_: None),
            _StreamBase=lambda _kind, **given: asked.update(given) or SimpleNamespace(start=int),
        )
        monkeypatch.setattr(libraries, "sounddevice", lambda: module)
        monkeypatch.setattr(host, "c_function", lambda *_: SimpleNamespace(address=0))
        opened = host.PortAudioHost(Wishes(**wishes), 1, Connect(), ["left", "right"])
        opened.place(["left", "right"])
        opened.start(SimpleNamespace(address=0))
        chosen = [devices[index] for index in asked["device"]]
        names = [chosen[0]["driver"].split()[-1], *(device["name"] for device in chosen)]
        return SimpleNamespace(**asked, names=names, description=opened.description)

    return start


@pytest.mark.parametrize(
    ("wishes", "names"),
    [
        ({}, ["ASIO", OWN_ASIO, OWN_ASIO]),
        ({"device": "asio"}, ["ASIO", OWN_ASIO, OWN_ASIO]),
        ({"device": "focusrite"}, ["ASIO", OWN_ASIO, OWN_ASIO]),
        ({"device": "4all"}, ["ASIO", "ASIO4ALL v2", "ASIO4ALL v2"]),
        ({"device": "WASAPI"}, ["WASAPI", LINE_IN, LINE_OUT]),
        ({"device": "realtek"}, ["WASAPI", LAPTOP_IN, LAPTOP_OUT]),
        ({"device": "analogue"}, ["WASAPI", LINE_IN, LINE_OUT]),
        ({"device": "mme"}, ["MME", LINE_IN, LINE_OUT]),
        ({"output_device": "realtek"}, ["WASAPI", LINE_IN, LAPTOP_OUT]),
        ({"device": "focusrite", "output_device": "realtek"}, ["WASAPI", LINE_IN, LAPTOP_OUT]),
        ({"drivers": ["MME", "Windows WASAPI"]}, ["WASAPI", LINE_IN, LINE_OUT]),
    ],
)
def test_the_quickest_driver_that_has_the_devices_is_taken(open_host, wishes, names):
    assert open_host(**wishes).names == names


def test_a_name_that_fits_no_device_or_two_is_refused(open_host):
    with pytest.raises(StreamsepError, match="no output device is called"):
        open_host(device="WASAPI", output_device="motu")
    with pytest.raises(StreamsepError, match="more than one input device"):
        open_host(device="usb")


def test_wasapi_may_convert_the_rate_but_has_no_channels_to_mix(open_host):
    stream = open_host(device="WASAPI", sample_rate=96_000)
    assert (stream.extra_settings, stream.channels) == ({"auto_convert": True}, (2, 4))


def test_asio_keeps_its_rate_and_its_buffer(open_host, monkeypatch):
    assert "--rate" in open_host().description
    monkeypatch.setattr(asio, "current_rate", {OWN_ASIO: 48_000}.get)
    stream = open_host()
    assert (stream.samplerate, stream.blocksize, stream.extra_settings) == (48_000, 0, None)
    assert stream.latency * 48_000 == pytest.approx(128)
    assert open_host(sample_rate=96_000).samplerate == 96_000


@pytest.mark.parametrize(
    ("starts", "error", "rate"), [(1, 0, 48_000), (1, -995, None), (0, 0, None)]
)
def test_an_asio_driver_is_started_asked_and_released(starts, error, rate):
    names = (
        "query add release init name version message start stop channels latencies sizes can get"
    )
    called = []

    def method(name):
        def run(_driver, argument):
            called.append(name)
            if name == "get":
                ctypes.c_double.from_address(argument).value = 48_000
            return starts if name == "init" else error

        return ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p)(run)

    methods = [method(name) for name in names.split()]
    table = (type(methods[0]) * len(methods))(*methods)
    driver = ctypes.pointer(table)
    assert asio.rate_of_driver(ctypes.addressof(driver), 0) == rate
    assert called == ["init", *["get"] * starts, "release"]
