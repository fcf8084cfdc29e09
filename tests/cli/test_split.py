import mido
import numpy as np
import pytest
import soundfile

import streamsep
from streamsep.bank.builtin import builtin_bank
from streamsep.bank.file import load_bank, save_bank
from streamsep.bank.model import Bank, Source
from streamsep.files.notes import PlayedNote, read_notes, write_notes
from streamsep.guitar.instrument import Instrument
from streamsep.guitar.synth import SyntheticGuitar
from streamsep.offline.split_job import SplitJob
from streamsep.settings.setup import load_setup

RATE = 44_100
NOTES = [PlayedNote(0.1, 1.4, 6, 0, 40), PlayedNote(0.6, 0.9, 3, 9, 64)]


@pytest.fixture
def take(tmp_path):
    audio = SyntheticGuitar(Instrument(), sample_rate=RATE, seed=2).play(NOTES, 1.6).sum(axis=1)
    soundfile.write(tmp_path / "take.wav", audio, RATE, "FLOAT")
    return tmp_path / "take.wav"


def read(path):
    return soundfile.read(path, dtype="float32")[0]


def run(source, way="live", preset="hex", bank=None, **options):
    SplitJob(source, source.with_name("out.wav"), load_setup(preset, bank), way, **options).run()
    return read(source.with_name("out.wav"))


def test_one_command_leaves_stems_notes_a_picture_and_a_bank(cli, take, tmp_path):
    soundfile.write(tmp_path / "stereo.wav", np.outer(read(take), [0, 1]), RATE, "FLOAT")
    words = "-o stems --quality live --notes-out stems/n.csv --plot p.png --bank-out b.npz"
    assert "right" in cli("split", "stereo.wav", *words.split(), cwd=tmp_path).stderr
    names = ["1_e", "2_B", "3_G", "4_D", "5_A", "6_E"]
    stems = np.column_stack([read(tmp_path / f"stems/{name}.wav") for name in names])
    processor = streamsep.Processor.from_preset("hex", sample_rate=RATE)
    np.testing.assert_array_equal(stems, processor.process(read(take)))
    first = read_notes(tmp_path / "stems/n.csv")[0]
    assert (first.midi, first.string, first.fret) == (40, 6, 0)
    assert first.onset_s == pytest.approx(0.1, abs=0.04)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert load_bank(tmp_path / "b.npz").instrument.tuning == Instrument().tuning


@pytest.mark.parametrize("way", ["live", "studio", "paper"])
def test_every_way_follows_given_notes_and_the_routing_and_adds_up(take, tmp_path, way):
    write_notes(tmp_path / "notes.csv", NOTES)
    strings = run(take, way, "hex-low-first", notes=tmp_path / "notes.csv")
    np.testing.assert_allclose(strings.sum(axis=1), read(take), atol=1e-5)
    assert sorted(strings.std(axis=0).argsort()[-2:]) == [0, 3]


@pytest.mark.parametrize("frames", [10, 70_000])
def test_look_ahead_is_taken_out_of_a_file(take, tmp_path, frames):
    (tmp_path / "late.yaml").write_text("lookahead_ms: 20")
    soundfile.write(take, np.roll(read(take), -9000)[:frames], RATE, "FLOAT")
    strings = run(take, preset=tmp_path / "late.yaml")
    np.testing.assert_allclose(strings.sum(axis=1), read(take), atol=1e-5)


@pytest.mark.parametrize("way", ["live", "studio"])
@pytest.mark.parametrize(("preset", "outputs"), [("unmix", 2), ("unmix-hex", 7)])
def test_unmixed_sources_add_up_to_the_first_channel(take, way, preset, outputs):
    guitar = read(take)
    voice = 0.1 * np.sin(np.arange(len(guitar)) ** 1.2 / 100)
    soundfile.write(
        take, np.column_stack([guitar, voice]) @ [[0.9, 0.3], [0.4, 0.8]], RATE, "FLOAT"
    )
    sources = run(take, way, preset)
    assert sources.shape[1] == outputs
    np.testing.assert_allclose(sources.sum(axis=1), read(take)[:, 0], atol=1e-5)
    assert np.corrcoef(sources[RATE:, -1], voice[RATE:])[0, 1] > 0.9


def test_a_bank_that_is_no_guitar_gives_a_channel_for_each_source(take, tmp_path):
    strings = builtin_bank(Instrument()).sources
    duo = Bank((Source("flute", strings[0].notes), Source("tuba", strings[5].notes[:12])))
    save_bank(duo, tmp_path / "duo.npz")
    flute, tuba = run(take, bank=tmp_path / "duo.npz")[: RATE // 2].T
    assert tuba.std() > 2 * flute.std()


def test_a_bad_file_in_a_batch_does_not_stop_the_others(cli, take, tmp_path):
    (tmp_path / "more").mkdir()
    (tmp_path / "more/bad.wav").write_text("not audio")
    soundfile.write(tmp_path / "more/take.flac", read(take)[:9000], RATE)
    words = "take.wav more -o out --jobs 2 --quality live --notes-out out/tab.txt"
    said = cli("split", *words.split(), status=1, cwd=tmp_path).stderr
    assert "bad.wav: it is not audio" in said
    assert "1 of 3 files" in said
    made = {path.name for path in (tmp_path / "out").iterdir()}
    assert made == {"take.wav", "take_tab.txt", "take-2.wav", "take-2_tab.txt"}
    np.testing.assert_array_equal(read(tmp_path / "out/take.wav"), run(take))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"out": "take.wav"}, "would overwrite the input"),
        ({"source": "gone.wav"}, "gone.wav"),
        ({"plot": "nowhere/p.png"}, "there is no folder"),
        ({"notes_out": "notes.doc"}, "name it .gp or .gp5 .* .csv"),
        ({"notes": "n.csv", "notes_out": "n.csv"}, "would overwrite the input"),
        ({"preset": "unmix"}, "a channel for each source"),
    ],
)
def test_a_mistake_leaves_nothing_behind(take, tmp_path, options, message):
    names = {"source": "take.wav", "out": "stems", "preset": "hex"} | options
    setup, before = load_setup(names.pop("preset")), take.read_bytes()
    with pytest.raises(streamsep.StreamsepError, match=message):
        SplitJob(setup=setup, **{key: tmp_path / name for key, name in names.items()}).run()
    assert (list(tmp_path.iterdir()), take.read_bytes()) == ([take], before)


def test_a_bands_midi_file_gives_its_guitar_and_six_channels_get_a_warning(cli, take, tmp_path):
    band = mido.MidiFile()
    for channel, (program, key) in enumerate([(33, 28), (27, 40)]):
        band.add_track().extend(
            [
                mido.Message("program_change", channel=channel, program=program),
                mido.Message("note_on", channel=channel, note=key, time=96),
                mido.Message("note_off", channel=channel, note=key, time=960),
            ]
        )
    band.save(tmp_path / "band.mid")
    words = "split", take, "-o", "out.wav", "--quality", "live", "--notes", "band.mid"
    said = cli(*words, cwd=tmp_path).stderr
    assert "took track 2 (guitar" in said
    assert said.count("5.1 surround") == 1 and "stereo-spread" in said
    assert "cannot play" in cli(*words, "--track", "bass", cwd=tmp_path, status=1).stderr
    options = {"sample_rate": RATE, "quality": "live", "notes": tmp_path / "band.mid"}
    assert "took track 2" in streamsep.split(read(take), track=2, **options).remarks[0]
