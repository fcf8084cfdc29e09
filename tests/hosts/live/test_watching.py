from streamsep.guitar.instrument import INSTRUMENTS
from tools.testbed.amplifiers import amplify
from tools.testbed.jack_server import Daw

RATE = 44_100


def test_live_says_when_it_switches_tuning_and_when_the_input_is_distorted(server, play):
    riff = [(0.3 + 0.6 * n, 0.55, s, (0, 0, 3, 5)[n % 4]) for n in range(12) for s in (6, 5)]
    clean = play(riff, INSTRUMENTS["drop-d"], rate=RATE)[0].sum(axis=1)
    command = server.run("live")
    command.wait_for("Ctrl-C stops")
    daw = Daw(server, ["streamsep:input"], [])
    daw.play(clean)
    command.wait_for("Switched to drop-d tuning")
    assert "distorted" not in command.said
    daw.play(amplify(clean, RATE, "fuzz"))
    command.wait_for("before the amplifier")
