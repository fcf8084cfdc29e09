from pathlib import Path

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from streamsep.bank.builtin import builtin_bank
from streamsep.bank.file import save_bank
from streamsep.bank.model import Bank, Source
from streamsep.errors import StreamsepError
from streamsep.guitar.instrument import INSTRUMENTS, Instrument
from streamsep.settings.library import SHIPPED, bank_destination, named_presets
from streamsep.settings.options import SplitOptions
from streamsep.settings.parameters import DOUBLE, DRIVE, GAIN, MUTE, PAN, SHIFT
from streamsep.settings.setup import load_setup


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))


@pytest.fixture
def setup_of(tmp_path):
    def load(text, bank=None, encoding="utf-8"):
        (tmp_path / "lead.yaml").write_text(text, encoding)
        return load_setup(tmp_path / "lead.yaml", bank)

    return load


def test_every_shipped_preset_loads_and_none_is_forgotten():
    files = named_presets()["hex"].parent.glob("*.yaml")
    assert {file.stem for file in files} == set(SHIPPED)
    outputs = [len(load_setup(name).output_names) for name in SHIPPED]
    assert outputs == [6, 6, 2, 2, 2, 6, 7, 6, 4, 2, 7, 6, *[2] * 9, 7, 2, 2, 2]


def test_a_preset_of_format_1_opens_whole():
    setup = load_setup(Path(__file__).with_name("preset-1.yaml"))
    gauges = (0.013, 0.017, 0.026, 0.035, 0.045, 0.056)
    assert setup.bank.instrument == Instrument(
        (62, 57, 55, 50, 45, 38), 20, 2, 640, "acoustic", gauges
    )
    assert setup.options == SplitOptions(3, "ratio", 0.5, 0.2, adapt=False)
    assert (setup.inputs, setup.split_input) == (2, 1)
    assert setup.output_names == ("main_left", "main_right", "octaver", "top")
    assert setup.mix.values[:, 0].tolist() == [0, 0.5, 1, 0, -80, 0, 0, -60, 0, 0, 0]
    assert setup.mix.values[:, 5].tolist() == [-3, 0.25, 0, 1, -45, 24, 0, -60, 0, 0, 0]
    assert setup.mix.sends[2, 3:6] == pytest.approx([0, 0.501, 1], abs=0.001)
    assert setup.midi_map.controls == ((11, 1, DRIVE, 4, 6, 40), (11, 1, DRIVE, 5, 6, 40))
    assert setup.midi_map.note_sources[:4] == (-1, -1, 0, 1)
    assert (setup.preset.midi.bend_range, setup.preset.midi.programs) == (12, ["hex", "hex-fuzz"])
    assert setup.preset.connect.model_dump() == {
        "inputs": [2, 1],
        "outputs": {"main_left": 1, "main_right": [2, "Guitar/audio_in"]},
        "midi_in": "pedals",
        "midi_out": "synth",
    }


def test_low_first_and_bass_split_send_the_strings_where_they_say():
    np.testing.assert_array_equal(load_setup("hex-low-first").mix.sends, np.eye(6)[::-1])
    assert load_setup("bass-split").mix.sends.tolist() == [[0, 0, 0, 0, 1, 1], [1, 1, 1, 1, 0, 0]]


@pytest.mark.parametrize("notes", ["D2 A2 D3 G3 A3 D4", "[D4, A3, G3, D3, A2, D2]", "DADGAD"])
def test_retune_counts_from_the_instruments_tuning_and_a_shift_from_there(setup_of, notes):
    assert setup_of(f"retune: {notes}").mix.values[SHIFT].tolist() == [-2, -2, 0, 0, 0, -2]
    capo = setup_of(f"retune: {notes}\ninstrument: drop-d\nsources: {{all: {{shift: 3}}}}")
    assert capo.mix.values[SHIFT].tolist() == [1, 1, 3, 3, 3, 3]


def test_a_double_that_is_given_a_pitch_is_heard(setup_of):
    setup = setup_of("sources: {1..3: {double_shift: 12}, 2..6: {gain_db: 0}, 2: {double_db: -6}}")
    assert setup.mix.values[DOUBLE].tolist() == [0, -6, 0, -60, -60, -60]


def test_lowest_is_there_only_when_it_is_named_and_is_in_no_range(setup_of):
    assert "lowest" not in load_setup("hex").routed_names
    setup = setup_of("""
        lowest_of: 4..
        spread: 1
        sources: {all: {gain_db: -1}, 5..: {mute: yes}, rest: {drive_db: 1}, Lowest: {shift: -12}}
        outputs: {bass: lowest, top: 1, others: rest}
    """)
    assert (len(setup.source_names), setup.routed_names[6:]) == (6, ("lowest",))
    assert setup.mix.followed == (3, 4, 5)
    assert setup.mix.values[[GAIN, MUTE, DRIVE, PAN, SHIFT], 6].tolist() == [0, 0, 0, 0, -12]
    assert setup.mix.values[PAN, 5] == -1
    assert setup.mix.sends[:, 6].tolist() == [1, 0, 0]
    assert setup_of("sources: {lowest: {shift: -12}}").output_names[5:] == ("string_6", "lowest")


def test_a_banks_own_source_called_lowest_stays_an_ordinary_one(setup_of, tmp_path):
    notes = builtin_bank(Instrument()).sources[0].notes
    save_bank(Bank((Source("top", notes), Source("lowest", notes))), tmp_path / "two.npz")
    setup = setup_of("bank: two.npz\nsources: {lowest: {pan: 1}, all: {gain_db: -1}}")
    assert not setup.mix.followed
    assert setup.mix.values[[GAIN, PAN]].tolist() == [[-1, -1], [0, 1]]


def test_a_cabinet_is_built_in_or_a_file_whose_sides_go_to_a_stereo_output(setup_of, tmp_path):
    soundfile.write(tmp_path / "room é.wav", [[0.5, 0], [0, 0.25], [0, 0]], 44_100)
    cabinets = setup_of("""
        outputs:
          dry: {cabinet: no}
          a: {cabinet: built-in}
          b: {cabinet: room é.wav, stereo: yes}
          c: {cabinet: yes}
    """).mix.cabinets
    samples = {n: c.samples if c.samples is None else list(c.samples) for n, c in cabinets.items()}
    assert samples == {1: None, 2: [0.5, 0], 3: [0, 0.25], 4: None}
    for samples, message in ((np.zeros(9), "is silent"), (np.ones(40_000), "lasts 5.0 s")):
        soundfile.write(tmp_path / "bad.wav", samples, 8000)
        with pytest.raises(StreamsepError, match=message):
            setup_of("outputs: {a: {cabinet: bad.wav}}")


def test_sources_go_by_name_number_or_range_and_the_particular_wins(setup_of):
    setup = setup_of("""
        sources:
          E: {drive_db: 0, mute: yes}
          all: {drive_db: 20}
          2..3: {gain_db: -3}
          rest: {gain_db: 1}
        outputs:
          no: {sources: {e: 0, b: -20}}
    """)
    assert setup.mix.values[DRIVE].tolist() == [20, 20, 20, 20, 20, 0]
    assert setup.mix.values[GAIN].tolist() == [1, -3, -3, 1, 1, 0]
    assert setup.mix.values[MUTE].tolist() == [0, 0, 0, 0, 0, 1]
    assert (setup.output_names, setup.mix.sends.tolist()) == (("no",), [[1, 0.1, 0, 0, 0, 0]])


@pytest.mark.parametrize("tuning", ["D2 A2 D3 F#3 A3 D4", "[D4, A3, G♭3, D3, A2, D2]"])
def test_a_tuning_and_gauges_may_be_written_from_either_side(setup_of, tuning):
    text = f"instrument:\r\n tuning: {tuning}\r\n capo: 2\r\n gauges: [52, 42, 30, 17, 13, 10]"
    gauges = (0.010, 0.013, 0.017, 0.030, 0.042, 0.052)
    wanted = Instrument((62, 57, 54, 50, 45, 38), capo=2, gauges_in=gauges)
    assert setup_of(text, encoding="utf-16").bank.instrument == wanted


def test_any_bank_gets_a_channel_for_each_source_and_can_be_spread(tmp_path):
    notes = builtin_bank(Instrument()).sources[0].notes
    save_bank(Bank(tuple(Source(n, notes) for n in ("flute", "oboe", "horn"))), tmp_path / "t.npz")
    assert load_setup("hex", tmp_path / "t.npz").output_names == ("flute", "oboe", "horn")
    assert load_setup("stereo-spread", tmp_path / "t.npz").mix.values[PAN].tolist() == [
        0.9,
        0,
        -0.9,
    ]


def test_a_bank_is_found_beside_its_preset_or_by_name(setup_of, tmp_path):
    save_bank(builtin_bank(INSTRUMENTS["bass"]), tmp_path / "beside.npz")
    save_bank(builtin_bank(INSTRUMENTS["seven-string"]), bank_destination("Söng 7"))
    assert len(setup_of("bank: beside.npz").source_names) == 4
    assert len(setup_of("bank: beside.npz", bank="Söng 7").source_names) == 7
    assert "not tuned like" in load_setup("drop-d", "Söng 7").remark


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "lookahed_ms: 3",
            'line 2: there is no setting "lookahed_ms"; did you mean "lookahead_ms"',
        ),
        ("outputs:\n a: [e]\n b: [E7]", 'line 4: "E7" is not a source of this bank; it has e, B,'),
        ("outputs:\n a: {sorces: 1}", 'line 3: there is no setting "sorces"; did you mean'),
        ("outputs:\n a_left: 1\n a: {stereo: yes}", 'two outputs are called "a_left"'),
        ("sources:\n 7: {pan: 0}", "line 3: there is no source 7"),
        ("sources:\n 1: {pan: 2}", "line 3: pan should be less than or equal to 1"),
        ("sources:\n 1: {gain_db: .nan}", "line 3: gain_db"),
        ("instrument: banjo", "line 2: instrument should be 'guitar'"),
        ("instrument:\n tuning: [E2, Q4]", 'line 3: "Q4" is not a note'),
        ("instrument: {capo: 30}", "line 2: a capo at fret 30"),
        ("bank: gone.npz", "line 2: there is no bank file"),
        ("version: 2\nnovelty: 1", "version 2, and this reads 1; upgrade"),
        ("unmix: {inputs: 2, split: 3}", "line 2: 2 inputs have no source 3"),
        ("midi:\n programs: [hex, hex-fuz]", 'line 3: there is no preset "hex-fuz"; did you mean'),
        ("midi:\n controllers:\n - {cc: 1, parameter: pan, max: 9}", "line 4: pan runs from -1"),
        ("retune: E2 A2 D3", "line 2: the instrument has 6 strings, and this has 3"),
        ("retune: E2 A2 D3 G3 B3 G6", "line 2: this shifts a string by 27 semitones"),
        ("retune: D2 A2 D3 G3 A3 D4\nunmix: {inputs: 2}", "line 2: retune is for strings"),
        ("sources:\n 1: {shift: 25}", "line 3: shift should be less than or equal to 24"),
        ("outputs: {a: lowest}\nunmix: {inputs: 2}", "lowest chooses among sources with pitches"),
        ("retune: dadgod", 'line 2: there is no tuning "dadgod"; did you mean "dadgad"'),
        ("lowest_of: 9..", "line 2: there is no source 9.."),
        ("outputs:\n a: {cabinet: gone.wav}", "line 3: there is no file"),
        ("outputs:\n a: {cabinet: lead.yaml}", "line 3: cannot read"),
        ("connect:\n outputs: {left: 1}", 'line 3: there is no output "left"'),
    ],
)
def test_a_mistake_is_named_with_its_line(setup_of, text, message):
    with pytest.raises(StreamsepError, match=r"lead\.yaml") as raised:
        setup_of(f"description: mine\n{text}")
    assert message in str(raised.value)


_WORDS = st.sampled_from([
    *("instrument", "tuning", "gauges", "bank", "sources", "outputs", "stereo", "midi", "programs"),
    *("unmix", "inputs", "connect", "all", "rest", "1", "0", "9..", "E2", "", "~", "a/..", "1e999"),
    *("retune", "lowest", "lowest_of", "cabinet", "shift"),
])  # fmt: skip
_VALUES = st.recursive(
    _WORDS, lambda v: st.lists(v, max_size=2) | st.dictionaries(_WORDS, v, max_size=2)
)


@given(st.dictionaries(_WORDS, _VALUES, max_size=2))
def test_any_preset_gives_a_usable_setup_or_a_message(tmp_path_factory, settings):
    path = tmp_path_factory.getbasetemp() / "any.yaml"
    path.write_text(str(settings).replace("'", ""))
    try:
        setup = load_setup(path)
    except StreamsepError as error:
        assert "any.yaml" in str(error)
    else:
        assert setup.mix.sends.shape == (len(setup.output_names), len(setup.routed_names))


@pytest.mark.parametrize("path", [r"D:\banks\new.npz", r"banks\new", r"D:\Presets\01.npz"])
@pytest.mark.parametrize("setting", ['bank: "{}"', 'midi: {{programs: [hex, "{}"]}}'])
def test_a_windows_path_in_double_quotes_gets_the_hint(tmp_path, setting, path):
    (tmp_path / "a.yaml").write_text('description: "two\\nlines"\n' + setting.format(path))
    with pytest.raises(StreamsepError, match=r"line 2 .*use single quotes"):
        load_setup(tmp_path / "a.yaml")
    (tmp_path / "a.yaml").write_text(setting.format(path).replace('"', "'"))
    with pytest.raises(StreamsepError, match="line 1: there is no"):
        load_setup(tmp_path / "a.yaml")
