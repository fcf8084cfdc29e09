import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
LEAVES = 8
HEAD = "from streamsep.kernels.jit import kernel\n"
LEAF = "@kernel\ndef add{n}(x) -> None:\n    x[0] += {value}\n"


def run_tree(folder, values, before=""):
    """Compile, with an empty cache, a kernel that calls one more for each value."""
    leaves = "".join(LEAF.format(n=n, value=value) for n, value in enumerate(values))
    calls = "".join(f"    add{n}(x)\n" for n in range(len(values)))
    (folder / "tree.py").write_text(f"{HEAD}{leaves}@kernel\ndef root(x) -> None:\n{calls}")
    script = f"import sys, numpy, tree; {before}x = numpy.zeros(1); tree.root(x); print(x[0])"
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "TMPDIR": str(folder)}
    command = [sys.executable, "-c", script]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_a_wide_tree_compiles_though_no_helper_can_start(tmp_path):
    done = run_tree(tmp_path, range(LEAVES), "sys.executable = 'missing/python'; ")
    assert float(done.stdout) == sum(range(LEAVES))
    assert not list(tmp_path.glob("tmp*"))


def test_a_fault_in_any_fragment_is_reported_with_its_line(tmp_path):
    done = run_tree(tmp_path, [*range(LEAVES), "x.no_such_field"])
    assert done.returncode
    assert "x[0] += x.no_such_field" in done.stderr
    assert not list(tmp_path.glob("tmp*"))
