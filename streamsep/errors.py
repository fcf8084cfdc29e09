"""The one exception that streamsep raises on purpose."""

from collections.abc import Iterable


class StreamsepError(Exception):
    """Something the user can put right. The message says what is wrong, where, and what to do."""


def check_choice(kind: str, name: object, choices: Iterable[str]) -> None:
    if name not in (listed := list(choices)):
        raise StreamsepError(f'there is no {kind} "{name}"; choose {", ".join(listed)}')
