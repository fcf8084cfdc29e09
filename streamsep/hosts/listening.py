"""The input of an audio interface as a stream of blocks, with nothing played back."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

from streamsep.dsp.types import Floats
from streamsep.engine.preset import Connect
from streamsep.hosts.backends import open_host
from streamsep.hosts.deck import build_deck
from streamsep.hosts.host import Host, Wishes
from streamsep.hosts.ring import take
from streamsep.hosts.watchdog import Watchdog


@contextmanager
def listening(backend: str | None, wishes: Wishes) -> Iterator[tuple[Host, Iterator[Floats]]]:
    """Yield the host and its blocks, which go on until the audio stops with an error."""
    with closing(open_host(backend, wishes, 1, Connect(), ())) as host:
        deck = build_deck(inputs=1, outputs=0, sample_rate=host.sample_rate, taped=1)
        host.start(deck)
        host.connect(Connect(), ())
        watchdog = Watchdog(host, deck)

        def blocks() -> Iterator[Floats]:
            while True:
                time.sleep(0.02)
                watchdog.check()
                yield take(deck.tape)[:, 0]

        yield host, blocks()
