"""XML from a stranger: no entities, nothing fetched, and limits on its size and depth."""

import io
import zipfile
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from streamsep.errors import StreamsepError
from streamsep.files.opening import read_bytes
from streamsep.files.text import decode

LIMIT_MB, MOST_LEVELS, MOST_ELEMENTS = 32, 32, 1_500_000


def read_xml(path: Path) -> Element:
    """The root of an XML file, or of the one that an archive's `META-INF/container.xml` names."""
    data = read_bytes(path, LIMIT_MB)
    if not data.startswith(b"PK"):
        return _parse(path, data)
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            container = _parse(path, _member(path, archive, "META-INF/container.xml"))
            name = next(element.attrib["full-path"] for element in container.iter("rootfile"))
            return _parse(path, _member(path, archive, name))
    except (KeyError, StopIteration):
        raise StreamsepError(f"{path} is an archive with no score in it") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError):
        raise StreamsepError(f"{path} is a damaged archive") from None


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
