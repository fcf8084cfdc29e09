import re

import numpy as np
import soundfile


def test_the_demo_leaves_a_good_split_and_says_that_it_is_synthetic(cli, tmp_path):
    done = cli("demo", "-o", tmp_path / "demo")
    assert "synthetic" in done.stderr
    assert float(re.search(r"([\d.]+) dB", done.stdout)[1]) > 6
    strings = [soundfile.read(path)[0] for path in (tmp_path / "demo/strings").iterdir()]
    assert len(strings) == 6
    np.testing.assert_allclose(
        sum(strings), soundfile.read(tmp_path / "demo/mix.wav")[0], atol=1e-6
    )
    left, right = soundfile.read(tmp_path / "demo/stereo.wav")[0].T
    assert np.corrcoef(left, right)[0, 1] < 0.95
    mix, rate = soundfile.read(tmp_path / "demo/mix.wav")
    twelve, bass = (
        soundfile.read(tmp_path / f"demo/{n}.wav")[0] for n in ("twelve-string", "with-bass")
    )
    assert max(np.abs(twelve).max(), np.abs(bass).max()) < 1
    assert 0.5 < np.corrcoef(twelve[:, 0], mix)[0, 1] < 0.95
    deep = [
        np.abs(np.fft.rfft(x)[30 * len(x) // rate : 75 * len(x) // rate]).sum()
        for x in (bass[:, 0], mix)
    ]
    assert deep[0] > 3 * deep[1]
    assert (tmp_path / "demo/strings.png").read_bytes().startswith(b"\x89PNG")
