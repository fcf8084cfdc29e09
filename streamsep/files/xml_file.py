"""Scores in XML. What is read may have no entities, and has limits on its size and depth."""

import io
import zipfile
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, TreeBuilder
from xml.parsers import expat

from streamsep.errors import StreamsepError
from streamsep.files import gpx
from streamsep.files.opening import read_bytes
from streamsep.files.text import decode, parse_number, quoted

LIMIT_MB, MOST_LEVELS, MOST_ELEMENTS = 32, 32, 1_500_000
GUITAR_PRO_SCORE = "Content/score.gpif"
_LARGEST = 10**9


def read_xml(path: Path) -> Element:
    """The root of an XML file, or of the score in an archive of Guitar Pro or of MusicXML."""
    data = read_bytes(path, LIMIT_MB)
    if data.startswith(gpx.HEADS):
        return _parse(path, gpx.unpack_score(path, data, LIMIT_MB))
    if not data.startswith(b"PK"):
        return _parse(path, data)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if GUITAR_PRO_SCORE in archive.namelist():
                score = _member(path, archive, GUITAR_PRO_SCORE)
                if b"<GPIF" not in score[:1000]:
                    raise StreamsepError(f"{path} is locked or damaged; unlock it in Guitar Pro")
                return _parse(path, score)
            container = _parse(path, _member(path, archive, "META-INF/container.xml"))
            name = next(element.attrib["full-path"] for element in container.iter("rootfile"))
            return _parse(path, _member(path, archive, name))
    except (KeyError, StopIteration):
        raise StreamsepError(f"{path} is an archive with no score in it") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError):
        raise StreamsepError(f"{path} is a damaged archive") from None


def number(text: str | None, name: str, default: float | None = None) -> float:
    if text is None and default is not None:
        return default
    if (value := parse_number(text or "")) is None or abs(value) > _LARGEST:
        raise StreamsepError(f"{name} should be a number, not {quoted(text or '')}")
    return value


def number_at(element: Element, path: str, default: float | None = None) -> float:
    return number(element.findtext(path), path.rpartition("/")[2], default)


def add(parent: Element, tag: str, text: object = None, **attributes: object) -> Element:
    """A new last child. In the name of an attribute, `_` stands for `-`."""
    named = {name.replace("_", "-"): str(value) for name, value in attributes.items()}
    element = SubElement(parent, tag, named)
    element.text = None if text is None else str(text)
    return element


def add_group(parent: Element, tag: str, **children: object) -> Element:
    """A new last child, with children that have these texts."""
    element = add(parent, tag)
    for name, text in children.items():
        add(element, name.replace("_", "-"), text)
    return element


def _member(path: Path, archive: zipfile.ZipFile, name: str) -> bytes:
    if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile  # the others are unpacked whole, whatever is asked for
    with archive.open(name) as file:
        data = file.read(LIMIT_MB * 10**6 + 1)
    if len(data) > LIMIT_MB * 10**6:
        raise StreamsepError(f"{path} unpacks to more than {LIMIT_MB} MB, the limit for its kind")
    return data


def _parse(path: Path, data: bytes) -> Element:
    builder, parser, depth, count = TreeBuilder(), expat.ParserCreate(), 0, 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        if (depth := depth + 1) > MOST_LEVELS:
            raise StreamsepError(f"{path} is nested more than {MOST_LEVELS} levels deep")
        if (count := count + 1) > MOST_ELEMENTS:
            raise StreamsepError(f"{path} has more than {MOST_ELEMENTS:,} elements")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse(*_declaration: object) -> None:
        raise StreamsepError(f"{path} declares XML entities or attributes, which no score needs")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    parser.CharacterDataHandler, parser.buffer_text = builder.data, True
    try:
        parser.Parse(decode(data).lstrip(), True)  # as text, whatever encoding it declares
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        raise StreamsepError(f"{path} line {error.lineno}: not XML ({reason})") from None
    return builder.close()
