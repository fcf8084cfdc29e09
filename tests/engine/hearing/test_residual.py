import numpy as np

from streamsep.engine.hearing.analysis import (
    FRESH,
    HOP,
    HZ_PER_BIN,
    RATE,
    SHORT,
    analyse,
    build_analyser,
    receive,
)


def test_a_quiet_new_note_stands_out_of_a_ringing_chord_in_the_residual_alone():
    time = np.arange(64 * HOP) / RATE
    chord = sum(np.sin(2 * np.pi * k * hz * time) / k for hz in (110, 165) for k in range(1, 9))
    new = 0.15 * np.sin(2 * np.pi * 392 * time) * (time > time[-1] - 0.012)
    heard = []
    for audio in chord, chord + new:
        analyser = build_analyser(RATE)
        for hop in np.float32(audio).reshape(-1, HOP):
            receive(analyser, hop, HOP)
            analyse(analyser)
        heard.append(analyser.magnitudes[:, round(392 / HZ_PER_BIN)].copy())
    assert heard[1][FRESH] > 3 * heard[0][FRESH]
    assert heard[1][SHORT] < 1.5 * heard[0][SHORT]
