"""The engine's messages are written for a terminal. These are the same in the page's words."""

import re

_FOR_THE_PAGE = (
    (r"If it is, use --tuning (\S+)\.", r"If it is, choose \1 as your guitar's tuning."),
    (r"With --tuning (\S+) the", r"With \1 as your guitar's tuning, the"),
    (r"name the right one with --tuning", "choose your guitar's tuning"),
    (r"use --preset (\S+),", r"choose the preset \1,"),
    (r", or choose another --output-device", ""),
    (r"try --device WASAPI", "choose the interface's WASAPI entry"),
    (r"--midi-out or --midi-in", "the MIDI input here, or with --midi-out"),
    (r"^--frets", "the hand's place"),
    (r"--channel names", "the input has"),
    (r"; start with it, or list it under midi: programs", "; choose it from the list"),
    (r"; start again( with it)?", "; choose it from the list"),
    (r"`streamsep calibrate` makes one", "Calibrate makes one"),
)
_BANK = re.compile(r'("[^"]*"|“[^”]*”|\S*[/\\]\S*)|\bbank\b')  # but not in a name or a path


def plain(message: str) -> str:
    for pattern, wording in _FOR_THE_PAGE:
        message = re.sub(pattern, wording, message)
    return _BANK.sub(lambda found: found[1] or "calibration", message)
