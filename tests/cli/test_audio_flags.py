import ctypes
import signal

import pytest
import typer

from streamsep.cli.audio_flags import ending_at_ctrl_c


def test_a_ctrl_c_that_a_callback_swallows_still_ends_the_start_quietly():
    with pytest.raises(typer.Exit), ending_at_ctrl_c():
        ctypes.CFUNCTYPE(None)(lambda: signal.default_int_handler(signal.SIGINT, None))()
        raise RuntimeError("no compiled object yet")
    with pytest.raises(RuntimeError), ending_at_ctrl_c():
        raise RuntimeError("a real fault")
