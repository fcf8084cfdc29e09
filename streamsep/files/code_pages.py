"""The code pages of Windows, in which old files have their text without saying which it is."""

import unicodedata
from collections.abc import Sequence
from contextlib import suppress

WESTERN = "cp1252"
# Western, Cyrillic, Central European, Greek, Turkish, Hebrew, Arabic, Baltic, Thai, Japanese,
# simplified Chinese, Korean and traditional Chinese.
_PAGES = [WESTERN, "cp1251", "cp1250", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"]
_PAGES += ["cp932", "gbk", "cp949", "cp950"]
_ENOUGH = 20_000  # bytes to judge by


def _decodes(data: bytes, encoding: str) -> str:
    with suppress(UnicodeError):
        return data.decode(encoding)
    return ""


def find_code_page(texts: Sequence[bytes], wish: str | None = None) -> str:
    """A few letters fit several code pages, so one in which `wish` is among the texts is taken."""
    foreign = [text for text in texts if not text.isascii()]
    if all(_decodes(text, "utf-8") for text in foreign):
        return "utf-8"
    import chardet  # slow to import

    found = chardet.detect(b" ".join(foreign)[:_ENOUGH], include_encodings=_PAGES)["encoding"]
    pages = [found or WESTERN, "utf-8", *_PAGES, "koi8-r", "cp866"]
    wanted = unicodedata.normalize("NFC", wish or "").strip().casefold()
    for page in pages if not wanted.isascii() else ():
        if any(wanted in text.decode(page, "ignore").casefold() for text in foreign):
            return page
    return pages[0]


def code_page_for(text: str) -> str:
    """One that holds the text, and by which it will be read back; or else UTF-8."""
    for page in _PAGES:
        with suppress(UnicodeError):
            data = text.encode(page)
            if page == WESTERN or _decodes(data, find_code_page([data])) == text:
                return page
    return "utf-8"
