import numpy as np
import pytest

from streamsep.engine.hearing.analysis import HOP, RATE, receive
from streamsep.engine.hearing.front_end import build_front_end, listen
from streamsep.engine.tracking.transcriber import build_transcriber
from streamsep.guitar.demo_piece import demo_notes
from streamsep.offline.studio import survey as surveys
from streamsep.offline.studio import tape as tapes
from streamsep.offline.studio.reading import CHUNK_FRAMES, analysis_chunks
from streamsep.settings.setup import load_setup

NOTES = [note._replace(string=None, fret=None) for note in demo_notes()[:8]]


@pytest.fixture(scope="module")
def parts(play):
    setup = load_setup("hex")
    front_end = build_front_end(setup.bank, RATE, setup.options, tracked=True)
    chunks = list(analysis_chunks([play(demo_notes()[:8])[0].sum(axis=1)], 32_000))
    return setup.bank, front_end, build_transcriber(setup.bank, adapts=True), chunks


@pytest.mark.parametrize("kept", [1, 2, "all"])
def test_every_playing_is_the_same_however_much_is_kept(parts, monkeypatch, kept):
    _, front_end, transcriber, chunks = parts
    wanted = list(tapes.Tape(front_end, transcriber.net, lambda: chunks))
    monkeypatch.setattr(tapes, "KEPT_CHUNKS", len(chunks) if kept == "all" else kept)
    tape = tapes.Tape(front_end, transcriber.net, lambda: chunks)
    next(iter(tape))  # a pass may stop early
    for _ in range(2):
        for reel, same in zip(tape, wanted, strict=True):
            assert [a.tobytes() for a in reel] == [a.tobytes() for a in same]


def test_the_tape_holds_all_that_the_tracker_reads_of_a_front_end(parts):
    bank, front_end, transcriber, chunks = parts
    reels = list(tapes.Tape(front_end, transcriber.net, lambda: chunks))
    taped, direct = (surveys.build_survey(bank, front_end, transcriber, NOTES) for _ in range(2))
    wanted, found = surveys.all_records(taped, surveys.run_survey(taped, reels)), []
    for chunk, reel in zip(chunks, reels, strict=True):
        for frame in range(CHUNK_FRAMES):
            receive(direct.front_end.analyser, chunk[frame * HOP :], HOP)
            listen(direct.front_end)
            surveys.follow_frame(direct, reel.chances[frame], frame)
            direct.front_end.equaliser = front_end.equaliser  # the tape is not adapted
        found.append(direct.closed[: direct.count].copy())
    found, evidence = surveys.all_records(direct, found), np.s_[:, surveys.EVIDENCE :]
    assert wanted[evidence].any()
    np.testing.assert_allclose(np.exp(found[evidence]), np.exp(wanted[evidence]), atol=1e-3)
    np.testing.assert_allclose(found[:, surveys.AMPLITUDE], wanted[:, surveys.AMPLITUDE], rtol=1e-3)
