"""The manual's examples. `sh` blocks are run; `console` blocks need hardware or the reader's own
recordings, so their commands and flags are only looked up."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
import typer

from streamsep.cli.app import build_app
from streamsep.files.notes import read_notes
from streamsep.files.source_list import read_source_list
from streamsep.settings.setup import load_setup
from streamsep.structure.features import RATE as SONG_RATE
from tools.bench import manual
from tools.bench.unmix_scenes import RATE, mix_along, pick_paths, synthetic_sources

ROOT = Path(__file__).parents[1]
PAGES = manual.pages()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    assert pages
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pytest.mark.slow
@pages_with("sh")
def test_shell_examples_run(page, cli, band, tmp_path):
    soundfile.write(tmp_path / "song.mp3", band("vvvvccccvvvvcccc")[0].sum(axis=1) / 2, SONG_RATE)
    paths = pick_paths(2, "moving", np.random.default_rng(0))
    soundfile.write(
        tmp_path / "duet.wav", mix_along(synthetic_sources(2, 4, RATE), paths).inputs.T, RATE
    )
    for line in "".join(blocks(page, "sh")).splitlines():
        command, _, output = line.partition(" > ")
        program, *words = shlex.split(command, comments=True)
        assert program == "streamsep"
        done = cli(*words, cwd=tmp_path, env={"XDG_DATA_HOME": str(tmp_path)})
        if output:
            (tmp_path / output).write_text(done.stdout, "utf-8")


@pages_with("console")
def test_other_commands_and_their_flags_exist(page):
    text = "".join(blocks(page, "console")).replace("\\\n", "")
    lines = re.findall(r"^\$ (.*)", text, re.M)
    assert lines, "a command in a console block starts with $"
    for program, *words in (shlex.split(line, comments=True) for line in lines):
        if program == "env":
            program, *words = words[1:]
        if program == "python":
            script = words[1].replace(".", "/") + ".py" if words[0] == "-m" else words[0]
            assert (ROOT / script).is_file()
        elif program in ("streamsep", "tools/run"):
            command = typer.main.get_command(build_app())
            while hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            known = {flag for option in command.params for flag in option.opts}
            assert {word for word in words if word.startswith("-")} <= known


@pytest.mark.slow
@pages_with("python")
def test_python_examples_run(page, tmp_path):
    for code in blocks(page, "python"):
        environment = {**os.environ, "PYTHONPATH": str(ROOT)}
        subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, check=True)


@pages_with("yaml")
def test_yaml_examples_load(page, tmp_path):
    for text in blocks(page, "yaml"):
        (path := tmp_path / "example.yaml").write_text(text, "utf-8")
        (read_source_list if page.name == "decompose.md" else load_setup)(path)


@pages_with("csv")
def test_note_examples_load(page, tmp_path):
    for text in blocks(page, "csv"):
        (path := tmp_path / "example.csv").write_text(text, "utf-8")
        assert len(read_notes(path)) == text.count("\n") - 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_named_tools_exist(page):
    text = page.read_text("utf-8")
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]
    for name in re.findall(r"\b(?:tools|tests)/[\w/]+\.py", text):
        assert (ROOT / name).is_file()
    for name in re.findall(r"-m (tools[\w.]+\w)", text):
        assert (ROOT / f"{name.replace('.', '/')}.py").is_file()


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*\]\((docs/.*\.md)\)", PAGES[0].read_text("utf-8"), re.M)
    assert sorted(ROOT / name for name in listed) == sorted(ROOT.glob("docs/*.md"))


def test_the_measurements_link_to_every_page_of_figures():
    text = (ROOT / "docs/measurements.md").read_text("utf-8")
    for page in ROOT.glob("docs/measurements/*.md"):
        assert f"](measurements/{page.name})" in text
