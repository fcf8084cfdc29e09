"""The library of takes, from the page."""

import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from streamsep.files.audio import read_mono
from streamsep.panel.takes import Details, Takes
from streamsep.score.reading import read_tab
from tools.testbed.jack_server import PATIENCE_S, Daw
from tools.testbed.panel_page import (
    GUITAR,
    MARKUP,
    RATE,
    ask,
    download,
    drop,
    give_name,
    press,
    strings_of,
    until,
    wav_of,
)

pytestmark = pytest.mark.xdist_group("panel")


def split_takes(page, count):
    opening = page.locator("#takes").get_by_role("button", name="Open")
    expect(opening).to_have_count(count, timeout=1000 * PATIENCE_S)
    expect(page.locator("#takes").get_by_role("button", name="Stop")).to_have_count(0)


def stems_of(page):
    with zipfile.ZipFile(io.BytesIO(download(page, "All stems")[1])) as packed:
        return {n: soundfile.read(io.BytesIO(packed.read(n)))[0] for n in packed.namelist()}


@pytest.mark.slow
def test_dropped_files_queue_and_outlast_bad_ones_and_a_restart(page, panel, piece, tmp_path):
    dropped = replace(GUITAR, tuning=(*GUITAR.tuning[:5], 38))
    low = np.tile(strings_of((6, 0), seconds=0.6, on=dropped).sum(axis=1), 5)
    drop(page, {f"../{MARKUP}.wav": wav_of(piece), "low.wav": wav_of(low)})
    split_takes(page, 2)
    title = page.locator("#take-title")
    expect(title).to_contain_text("img src")
    drop(page, {"notes.wav": b"no sound", "empty.wav": b""})
    expect(page.locator("#uploads li")).to_contain_text(["it is not audio", "it is empty"])
    expect(title).to_contain_text("img src")
    press(page, f"Rename {title.text_content()}")
    give_name(page, MARKUP)
    expect(title).to_have_text(MARKUP)

    panel.restart(page)
    expect(page.locator("#takes strong")).to_have_text(["low", MARKUP])
    assert page.locator("img").count() == 1
    files = [path for path in (panel.folder / "recordings").rglob("*") if path.is_file()]
    megabytes = sum(path.stat().st_size for path in files) / 1e6
    expect(page.locator("#space")).to_contain_text(f"2 takes use {megabytes:.1f} MB")
    expect(title).to_have_text("low")
    assert list(stems_of(page))[-1] == "low 6_D.wav"

    press(page, f"Open {MARKUP}")
    expect(page.locator(".lane").nth(4).locator("b").first).to_have_text("0")
    expect(page.locator("#tab")).to_contain_text("Tuning: E2 A2 D3 G3 B3 E4")
    stems = list(stems_of(page).values())
    assert len(stems) == 6 and np.abs(stems[4]).max() > 0.05
    np.testing.assert_allclose(sum(stems), piece, atol=1e-5)
    (score := tmp_path / "score.gp5").write_bytes(download(page, "Guitar Pro")[1])
    assert read_tab(score).notes[0].midi == 45

    press(page, "Play")
    until(page, "() => started.length > 0")
    for name, heard in (("mute stem 2", [1, 0, 1, 1, 1, 1]), ("solo stem 5", [0, 0, 0, 0, 1, 0])):
        press(page, name)
        assert page.evaluate("gains.slice(-6)") == heard
    press(page, "Play it through the preset")
    expect(page.locator("#interface option:checked")).to_have_text(f"Loop {MARKUP}")

    for name in ("low", MARKUP):
        press(page, f"Delete {name}")
        press(page, "Delete")
    expect(page.locator("#stems")).to_be_hidden()
    assert not list((panel.folder / "recordings").iterdir())


@pytest.mark.slow
def test_a_take_keeps_its_outputs_over_a_change_of_preset_and_is_split_from_its_input(
    page, server, tmp_path
):
    assert ask(page, "plug_in", name="system", channel=1) == {}
    daw = Daw(server, ["streamsep:input"], [])
    note = strings_of((6, 3)).sum(axis=1)
    press(page, "Record")
    expect(page.locator("#record")).to_have_attribute("aria-pressed", "true")
    daw.play(note)
    assert ask(page, "preset", name="fuzz-cabinet") == {}
    daw.play(note)
    press(page, "Record")
    expect(page.locator("#latest")).to_be_in_viewport()
    (path := tmp_path / "take.wav").write_bytes(download(page, "Download 20")[1])
    take = soundfile.read(path, dtype="float32")[0]
    last = take[: np.flatnonzero(take[:, 0])[-1]][-RATE // 2 :]
    assert take.shape[1] == 7 and (np.abs(last[:, 1:3]).max(axis=0) > 0.01).all()
    np.testing.assert_array_equal(read_mono(path)[0], take[:, 0])

    drop(page, {"again.wav": path.read_bytes()})
    expect(page.locator("#take-title")).to_have_text("again", timeout=1000 * PATIENCE_S)
    np.testing.assert_allclose(sum(stems_of(page).values()), take[:, 0], atol=1e-5)
    expect(page.locator(".lane").nth(5).locator("b").first).to_have_text("3")
    page.locator("#control-capo").fill("2")
    page.keyboard.press("Enter")
    press(page, "Split again again")
    expect(page.locator(".lane").nth(5).locator("b").first).to_have_text("1")
    expect(page.locator("#tab")).to_contain_text("-1-")


def test_a_file_with_no_details_or_damaged_ones_is_still_a_take(tmp_path):
    for name in ("2024-01-02 03.04.05.wav", "damaged.wav", "newer.wav"):
        (tmp_path / name).write_bytes(wav_of(np.zeros(RATE)))
    remarks = []
    takes = Takes(tmp_path, remarks.append)
    old = takes.find(tmp_path / "2024-01-02 03.04.05.wav")
    assert (old.channels, old.details.seconds) == ((1,), 1)
    for name, text in (("damaged", '{"version": 1, "na'), ("newer", json.dumps({"version": 2}))):
        take = takes.add(tmp_path / f"{name}.wav", Details(name="lost"))
        (take.folder / "take.json").write_text(text)
    listed = Takes(tmp_path, remarks.append).view["list"]
    assert {each["name"] for each in listed} == {old.details.name, "damaged", "newer"}
    assert sorted("newer streamsep" in remark for remark in remarks) == [False, True]
    assert len(list(tmp_path.glob("*.take/take set aside 1.json"))) == 2
