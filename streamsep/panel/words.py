"""The engine's messages are written for a terminal. These are the same in the page's words."""

import re

_FOR_THE_PAGE = (
    (r"If it is, use --tuning (\S+)\.", r"If it is, choose \1 as your guitar's tuning."),
    (r"With --tuning (\S+) the", r"With \1 as your guitar's tuning, the"),
    (r"name the right one with --tuning", "choose your guitar's tuning"),
)


def plain(message: str) -> str:
    for pattern, wording in _FOR_THE_PAGE:
        message = re.sub(pattern, wording, message)
    return message
