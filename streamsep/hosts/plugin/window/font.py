"""The window's letters, as distance fields, which are sharp at any size.

They are rendered from DejaVu Sans, which comes with matplotlib.
"""

from functools import cache
from pathlib import Path

import numpy as np

from streamsep.kernels.types import Array

ALPHABET = "".join(map(chr, range(32, 127))) + "−≈¢♯♭✓"
BOLD = len(ALPHABET)  # is added to a letter's place for its bold glyph
# A glyph's square cell, in its own pixels: its side, the em, and where the baseline starts.
CELL, EM, MARGIN, BASELINE = 44, 32, 5, 31
SPREAD = 4  # pixels from the outline at which a byte is 0 (outside) or 255
_FINER = 4  # times, for the outline from which distances are taken


def font_folder() -> Path:
    import matplotlib

    return Path(matplotlib.get_data_path(), "fonts", "ttf")


def letters_of(text: str) -> list[int]:
    """Places in the alphabet. A letter that it lacks is a question mark."""
    return [ALPHABET.index(letter if letter in ALPHABET else "?") for letter in text]


@cache
def render_font() -> tuple[Array, Array]:
    """Each glyph's cell, row by row, and its width in ems."""
    from PIL import Image, ImageDraw, ImageFont
    from scipy.ndimage import distance_transform_edt as distances

    cells, widths = [], []
    for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
        font = ImageFont.truetype(font_folder() / name, EM * _FINER)
        for letter in ALPHABET:
            image = Image.new("L", (CELL * _FINER, CELL * _FINER))
            start = MARGIN * _FINER, BASELINE * _FINER
            ImageDraw.Draw(image).text(start, letter, 255, font, anchor="ls")
            ink = np.asarray(image) > 127
            inside = np.where(ink, distances(ink) - 0.5, 0.5 - distances(~ink)) / _FINER
            inside = inside.reshape(CELL, _FINER, CELL, _FINER).mean(axis=(1, 3))
            cells.append(np.clip(128 + inside * 128 / SPREAD, 0, 255).ravel() * ink.any())
            widths.append(font.getlength(letter) / font.size)
    return np.array(cells, np.uint8), np.array(widths)
