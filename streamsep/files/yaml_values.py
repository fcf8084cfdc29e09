"""From YAML's nodes to Python values, guided by the type that each value should have.

YAML 1.1 reads `no` as false, `1e3` as text, `010` as 8 and `1:30` as 90. Here a plain word is text
where the model wants text, and otherwise follows YAML 1.2.
"""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel
from yaml import MappingNode, Node, ScalarNode, SequenceNode

from streamsep.files.text import UNDECODED, parse_number, quoted

Place = tuple[str | int, ...]

_MOST_VALUES = 100_000  # with aliases expanded
MOST_DEPTH = 32
_NULLS = ("", "~", "null", "Null", "NULL")
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_TAGS = ("str", "seq", "map", "int", "float", "bool", "null")


class NodeError(Exception):
    def __init__(self, node: Node, reason: str) -> None:
        super().__init__(reason)
        self.line = node.start_mark.line + 1


class Values:
    """Converts one document, and notes each value's line and each mapping's allowed keys."""

    def __init__(self) -> None:
        self.lines: dict[Place, int] = {}
        self.allowed: dict[Place, list[str]] = {}
        self.escaped: set[Place] = set()  # where a backslash made an unprintable character
        self._count = 0

    def convert(self, node: Node, wanted: Any, place: Place = ()) -> Any:
        self._spend(node, len(place))
        self.lines.setdefault(place, node.start_mark.line + 1)
        if node.tag.removeprefix("tag:yaml.org,2002:") not in _TAGS:
            raise NodeError(node, f"the tag {quoted(node.tag)} is not allowed")
        options = list(_options(wanted))
        if isinstance(node, MappingNode):
            return self._mapping(node, options, place)
        if isinstance(node, SequenceNode):
            item = _item_type(options, (list, tuple, set, frozenset), 0)
            return [self.convert(child, item, (*place, n)) for n, child in enumerate(node.value)]
        if getattr(node, "style", None) == '"' and not node.value.isprintable():
            self.escaped.add(place)
        return _scalar(node, options)

    def _spend(self, node: Node, depth: int) -> None:
        self._count += 1
        if depth > MOST_DEPTH:
            raise NodeError(node, f"nested more than {MOST_DEPTH} deep")
        if self._count > _MOST_VALUES:
            raise NodeError(node, f"more than {_MOST_VALUES:,} values, counting those of aliases")

    def _mapping(self, node: MappingNode, options: list[Any], place: Place) -> dict[Any, Any]:
        fields = {name: kind for option in options for name, kind in _fields(option).items()}
        free = _item_type(options, (dict, Mapping), 1)
        spellings = {_plain(name): name for name in fields} if free is Any else {}
        self.allowed[place] = list(fields)
        result = {}
        for name, (key, value) in self._entries(node, spellings, len(place)).items():
            self.lines[*place, name] = key.start_mark.line + 1
            if (
                name in fields
                and isinstance(value, ScalarNode)
                and not (value.value or value.style)
            ):
                continue  # as when every line under the key has been commented out
            result[name] = self.convert(value, fields.get(name, free), (*place, name))
        return result

    def _entries(
        self, node: Node, spellings: dict[str, str], depth: int
    ) -> dict[str, tuple[Node, Node]]:
        """A mapping's own entries, over those that `<<` merges in."""
        if not isinstance(node, MappingNode):
            raise NodeError(node, "<< takes a mapping or a list of mappings")
        self._spend(node, depth)
        merged: dict[str, tuple[Node, Node]] = {}
        own: dict[str, tuple[Node, Node]] = {}
        for key, value in node.value:
            self._spend(key, depth)
            if not isinstance(key, ScalarNode):
                raise NodeError(key, "a key must be a name")
            if key.value == "<<":
                for other in value.value if isinstance(value, SequenceNode) else [value]:
                    merged = self._entries(other, spellings, depth + 1) | merged
                continue
            name = spellings.get(_plain(key.value), _text(key))
            if name in own:
                first = own[name][0].start_mark.line + 1
                raise NodeError(key, f"{quoted(name)} is given twice, first on line {first}")
            own[name] = key, value
        return merged | own


def _text(node: Node) -> str:
    if UNDECODED in node.value:
        raise NodeError(node, f"{quoted(node.value)} is in an old encoding; save the file as UTF-8")
    return str(node.value)


def _scalar(node: Any, options: list[Any]) -> Any:
    text = _text(node)
    words = [word for o in options if get_origin(o) is Literal for word in get_args(o)]
    matching = [word for word in words if isinstance(word, str) and _plain(word) == _plain(text)]
    if matching and text not in words:
        return matching[0]
    if node.style or matching:
        return text
    if text in _NULLS:
        return None
    if text.lower() in _SWITCHES and (
        bool in options or (str not in options and text.lower() in ("true", "false"))
    ):
        # A number field would take True as 1.
        return _SWITCHES[text.lower()] if bool in options or Any in options else text
    if str in options and not {int, float} & {o for o in options if isinstance(o, type)}:
        return text
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        readings = f"{text.replace(',', '')} or {text.replace(',', '.')}"
        raise NodeError(node, f"{quoted(text)} can be read two ways; write {readings}")
    if (number := parse_number(text)) is None:
        return text
    with suppress(ValueError):
        return int(text)
    return number


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "_", name.casefold())


def _options(wanted: Any) -> Iterator[Any]:
    """The alternatives of a type, without their annotations."""
    if get_origin(wanted) is Annotated:
        yield from _options(get_args(wanted)[0])
    elif get_origin(wanted) in (Union, UnionType):
        for option in get_args(wanted):
            yield from _options(option)
    else:
        yield wanted


def _item_type(options: list[Any], containers: tuple[type, ...], index: int) -> Any:
    found = (get_args(o)[index] for o in options if get_origin(o) in containers and get_args(o))
    return next(found, Any)


def _fields(option: Any) -> dict[str, Any]:
    if get_origin(option) is None and isinstance(option, type) and issubclass(option, BaseModel):
        return {f.alias or name: f.annotation for name, f in option.model_fields.items()}
    return get_type_hints(option) if dataclasses.is_dataclass(option) else {}
