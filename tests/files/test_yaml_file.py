from contextlib import suppress
from typing import Literal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel, Field

from streamsep.errors import StreamsepError
from streamsep.files.yaml_file import YamlFile, load_yaml


class Output(BaseModel, extra="forbid"):
    source: str | int
    gain_db: float = Field(0, le=2000)


class Engine(BaseModel, extra="forbid"):
    name: str = ""
    adapt: bool = True
    frets: int = 22
    mask: Literal["ratio", "off"] = "ratio"
    outputs: list[Output] = []
    named: dict[str, Output] = {}


@pytest.fixture
def load(tmp_path):
    def run(text, encoding="utf-8"):
        (tmp_path / "a.yaml").write_bytes(text.encode(encoding))
        return load_yaml(tmp_path / "a.yaml", Engine)

    return run


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("", {}),
        ("name:\noutputs:\n# - source: 1\nfrets: 3", {"frets": 3}),
        ("name: no\nmask: off\nadapt: off", {"name": "no", "mask": "off", "adapt": False}),
        ("name: 1e3\nfrets: 010", {"name": "1e3", "frets": 10}),
        ("name: 2024-01-02\n---\n", {"name": "2024-01-02"}),
        ("NAME: 1.10\nMask: OFF", {"name": "1.10", "mask": "off"}),
        ("outputs: [{source: 1, Gain-dB: 1e3}]", {"outputs": [{"source": 1, "gain_db": 1000}]}),
        (
            "outputs:\n- source: no\n  gain_db: -1,5",
            {"outputs": [{"source": "no", "gain_db": -1.5}]},
        ),
        (
            "named:\n  e: &a {source: e, gain_db: 3}\n  E: {<<: *a, source: E}",
            {"named": {"e": {"source": "e", "gain_db": 3}, "E": {"source": "E", "gain_db": 3}}},
        ),
    ],
)
def test_a_value_means_what_its_writer_meant(load, text, wanted):
    assert load(text) == load(text.replace("\n", "\r\n"), "utf-16") == Engine(**wanted)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name: a\nfrets: 2\nName: b", 'line 3: "name" is given twice, first on line 1'),
        ("outputs:\n- sorce: e", 'line 2: there is no setting "sorce"; did you mean "source"'),
        ("outputs:\n- source: e\n- gain_db: 1", 'line 3: "source" is missing'),
        ("\nfrets: many", 'line 2: frets should be a valid integer, not "many"'),
        ("frets: true", 'line 1: frets should be a valid integer, not "true"'),
        ("frets: 1,000", "can be read two ways"),
        ("outputs: [{source: e, gain_db: nan}]", "gain_db should be"),
        ("outputs:\n\t- source: e", "line 2: YAML does not allow a tab"),
        ('name: "C:\\Users"', "use single quotes"),
        ("name: !!python/object/apply:os.getcwd []", "is not allowed"),
        ("name: a\n---\nname: b", "line 3: a second document"),
        ("just words", "should hold settings"),
        ("name: " + "[" * 5000, "nested more than 32 deep"),
        ("name: &a [*a]", "nested more than 32 deep"),
        ("#" * 300_000, "larger than 0.25 MB"),
    ],
    ids=range(15),
)
def test_an_error_gives_the_line_and_the_cause(load, text, message):
    with pytest.raises(StreamsepError, match=message):
        load(text)


@pytest.mark.parametrize("level", ["[{}]", "{{<<: [{}]}}"])
def test_an_alias_bomb_is_refused(load, level):
    lines = [f"a{n}: &a{n} " + level.format(", ".join([f"*a{n - 1}"] * 9)) for n in range(1, 12)]
    with pytest.raises(StreamsepError, match="more than 100,000 values"):
        load("\n".join(["a0: &a0 {x: 1}", *lines]))


def test_an_old_code_page_matters_only_in_a_value(load):
    assert load("# été\nname: a", "cp1252").name == "a"
    with pytest.raises(StreamsepError, match=r"line 1: .* save the file as UTF-8"):
        load("name: été", "cp1252")


def test_a_place_can_be_found_after_parsing(tmp_path):
    (tmp_path / "a.yaml").write_text("outputs:\n- source: e\n\n- gain_db: 1\n  source: E7")
    file = YamlFile(tmp_path / "a.yaml")
    file.parse(Engine)
    assert file.where("outputs", 1, "source").endswith("a.yaml line 5")


PIECES = ["name", "outputs", "source", ": ", "- ", "\n", "  ", "&a ", "*a", "<<", "!", "1e3", "? "]


@settings(max_examples=200)
@given(st.lists(st.sampled_from([*PIECES, *"[]{},\"'\\|>%\t\x07"]), max_size=14))
def test_any_text_gives_the_model_or_a_refusal(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_text("".join(pieces))
    with suppress(StreamsepError):
        assert isinstance(load_yaml(path, Engine), Engine)
