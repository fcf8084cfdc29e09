import pytest
from filelock import FileLock, Timeout
from platformdirs import user_cache_path

from streamsep.structure.librosa_lock import librosa_lock


def test_it_keeps_others_out_until_it_ends(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    other = FileLock(user_cache_path("streamsep", appauthor=False) / "librosa.lock", timeout=0)
    with librosa_lock(), pytest.raises(Timeout):
        other.acquire()
    with other:
        assert other.is_locked


def test_work_goes_on_where_no_lock_can_be_made(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert librosa_lock()(lambda: "done")() == "done"
