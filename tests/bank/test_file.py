import io
import json
import zipfile
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsep.bank.builtin import builtin_bank
from streamsep.bank.file import load_bank, save_bank
from streamsep.bank.model import Bank, Note, Source
from streamsep.errors import StreamsepError
from streamsep.guitar.instrument import INSTRUMENTS, Instrument

DEEP = Note(np.zeros(0), np.zeros((2, 3, 0)), np.arange(24.0).reshape(2, 3, 4), recorded=True)
DRUMS = Bank((Source("ドラム", (DEEP,)),), np.array([0, 100, 200, 400.0]), 0.016, None, "kit")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("bank") / "small.npz"
    save_bank(builtin_bank(Instrument(tuning=(64, 59), frets=2)), path)
    return path


def rewritten(saved, folder, **members):
    path = folder / "changed.npz"
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, members.get(name.removesuffix(".npy"), old.read(name)))
    return path


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


def with_metadata(saved, folder, change):
    metadata = json.loads(np.load(saved)["metadata"].tobytes())
    change(metadata)
    return rewritten(
        saved, folder, metadata=npy(np.frombuffer(json.dumps(metadata).encode(), "u1"))
    )


@pytest.mark.parametrize(
    "bank", [DRUMS, *map(builtin_bank, [*INSTRUMENTS.values(), Instrument(capo=3)])]
)
def test_a_bank_comes_back_whole(tmp_path, bank):
    save_bank(bank, tmp_path / "bank.npz")
    np.testing.assert_equal(asdict(load_bank(tmp_path / "bank.npz")), asdict(bank))


def test_a_bank_of_format_1_still_opens():
    bank = load_bank(Path(__file__).with_name("format-1.npz"))
    assert bank.instrument == Instrument((64, 59), 3, 2, 630.0, "electric", (0.01, 0.013))
    assert [(s.name, s.monophonic, len(s.notes)) for s in bank.sources] == [
        ("E", True, 2),
        ("B", True, 2),
    ]
    note = bank.sources[1].notes[0]
    assert (note.midi, note.stiffness, note.recorded) == (61, 5e-5, True)
    assert (note.partials_hz.tolist(), note.partial_gains.tolist()) == ([277, 555], [[[1, 0.5]]])
    assert (bank.spectrum_hz.tolist(), note.spectra.tolist()) == ([0, 8000], [[[0.25, 0.125]]])
    assert (bank.frame_s, bank.description) == (0.016, "A sample of format 1")


def test_a_later_format_is_named_as_such(saved, tmp_path):
    with pytest.raises(StreamsepError, match="format 2, from a later streamsep"):
        load_bank(with_metadata(saved, tmp_path, lambda metadata: metadata.update(version=2)))


def test_a_truncated_or_foreign_file_is_named_as_such(saved, tmp_path):
    path = tmp_path / "bank.npz"
    with pytest.raises(StreamsepError, match="No such file"):
        load_bank(path)
    path.write_bytes(saved.read_bytes()[:900])
    with pytest.raises(StreamsepError, match="truncated"):
        load_bank(path)
    for write in (lambda: path.write_text("hello"), lambda: np.savez(path, x=[1])):
        write()
        with pytest.raises(StreamsepError, match="not a streamsep bank"):
            load_bank(path)


def test_a_huge_claim_is_refused_before_it_is_read(saved, tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f4", "fortran_order": False, "shape": (10**12,)}
    )
    with pytest.raises(StreamsepError, match="claims 1,000,000,000,000 values"):
        load_bank(rewritten(saved, tmp_path, values=header.getvalue()))


def test_a_pickle_is_never_loaded(saved, tmp_path):
    with pytest.raises(StreamsepError, match="not a flat array"):
        load_bank(rewritten(saved, tmp_path, values=npy(np.array([{}], object))))


def test_a_bank_that_would_not_open_is_not_written(tmp_path):
    with pytest.raises(StreamsepError, match="share a name"):
        save_bank(Bank(DRUMS.sources * 2, DRUMS.spectrum_hz), tmp_path / "bank.npz")
    assert not list(tmp_path.iterdir())


@settings(max_examples=150)
@given(data=st.data(), value=st.sampled_from([None, -1, 0, 10**30, 1e999, "x", [], {}, [[]], True]))
def test_any_wrong_field_gives_a_bank_or_a_message(saved, data, value):
    def spoil(table):
        key = data.draw(
            st.sampled_from(list(table) if isinstance(table, dict) else range(len(table)))
        )
        if isinstance(table[key], dict | list) and data.draw(st.integers(0, 4)):
            spoil(table[key])
        else:
            table[key] = value

    try:
        assert len(load_bank(with_metadata(saved, saved.parent, spoil)).sources) == 2
    except StreamsepError as error:
        assert "changed.npz" in str(error)


@settings(max_examples=150)
@given(place=st.floats(0, 0.999), byte=st.integers(0, 255))
def test_any_damaged_byte_gives_the_same_bank_or_a_message(saved, place, byte):
    damaged = bytearray(saved.read_bytes())
    damaged[int(place * len(damaged))] = byte
    (path := saved.with_name("damaged.npz")).write_bytes(damaged)
    try:
        np.testing.assert_equal(asdict(load_bank(path)), asdict(load_bank(saved)))
    except StreamsepError as error:
        assert "damaged.npz" in str(error)
