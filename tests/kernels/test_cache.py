import os
import subprocess
import sys
from pathlib import Path

PROGRAM = """
from streamsep.kernels.jit import kernel

@kernel
def square(x: float) -> float:
    return x * x

@kernel
def length(a: float, b: float) -> float:
    return (square(a) + square(b)) ** 0.5

print(length(3.0, 4.0), len(length.dispatcher.stats.cache_misses))
"""


def test_damaged_code_is_compiled_again_and_then_kept(tmp_path):
    (script := tmp_path / "program.py").write_text(PROGRAM)
    places = {"PYTHONPATH": str(Path(__file__).parents[2]), "NUMBA_CACHE_DIR": str(tmp_path)}

    def run():
        return subprocess.check_output([sys.executable, script], env=os.environ | places, text=True)

    assert run() == "5.0 1\n"
    for path in tmp_path.rglob("*.nbc"):
        kept = bytearray(path.read_bytes())
        code = kept.find(b"\x7fELF" if b"\x7fELF" in kept else b"BC\xc0\xde")
        kept[code + 64 : code + 576] = bytes(512)  # inside the code, so that it still unpickles
        path.write_bytes(kept)
    assert (run(), run()) == ("5.0 1\n", "5.0 0\n")
