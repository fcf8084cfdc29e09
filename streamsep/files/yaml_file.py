"""A YAML file checked against a pydantic model, with errors that give the line."""

from collections.abc import Mapping
from difflib import get_close_matches
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ValidationError

from streamsep.errors import StreamsepError
from streamsep.files.text import quoted, read_text
from streamsep.files.yaml_values import MOST_DEPTH, NodeError, Place, Values

Model = TypeVar("Model", bound=BaseModel)

LIMIT_MB = 0.25
_BACKSLASH = "a backslash is special inside double quotes; use single quotes"
_UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")
_NOT_A_MAPPING = ("model_type", "dict_type", "dataclass_type", "model_attributes_type")


def load_yaml(path: Path | str, model: type[Model], *, context: Any = None) -> Model:
    return YamlFile(path).parse(model, context=context)


class YamlFile:
    """Keep one of these to point at a line in an error that is only found after parsing."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._values = Values()

    def parse(self, model: type[Model], *, context: Any = None) -> Model:
        root = self._root()
        self._values = Values()
        try:
            data = None if root is None else self._values.convert(root, model)
            return model.model_validate({} if data is None else data, context=context)
        except NodeError as error:
            raise StreamsepError(f"{self._line(error.line)}: {error}") from None
        except ValidationError as error:
            raise StreamsepError(self._explain(error)) from None

    def where(self, *place: str | int) -> str:
        """`lead.yaml line 7`, for a place such as `"outputs", 2, "source"`."""
        line = self._values.lines.get(known := self._known(place))
        # A Windows path whose escapes all happen to be valid fails only when it is looked for.
        mangled = known and any(known == each[: len(known)] for each in self._values.escaped)
        hint = f" ({_BACKSLASH})" if mangled else ""
        return f"{self.path} line {line}{hint}" if line else str(self.path)

    def _line(self, line: int) -> str:
        return f"{self.path} line {line}"

    def _root(self) -> yaml.Node | None:
        return self._compose(read_text(self.path, limit_mb=LIMIT_MB))

    def _compose(self, text: str) -> yaml.Node | None:
        try:
            depth = 0
            for event in yaml.parse(text, yaml.BaseLoader):  # composing recurses; parsing does not
                depth += isinstance(event, yaml.CollectionStartEvent)
                depth -= isinstance(event, yaml.CollectionEndEvent)
                if depth > MOST_DEPTH:
                    mark: Any = event.start_mark
                    raise yaml.MarkedYAMLError(
                        None, None, f"nested more than {MOST_DEPTH} deep", mark
                    )
            documents = [d for d in yaml.compose_all(text, yaml.BaseLoader) if d.value != ""]
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            reason = " ".join(filter(None, (error.context, error.problem)))
            if "'\\t'" in reason:
                reason = "YAML does not allow a tab here; use spaces"
            elif "escape" in reason:
                reason = _BACKSLASH
            raise StreamsepError(f"{self.path} line {line}: {reason}") from None
        except yaml.reader.ReaderError as error:
            line = text.count("\n", 0, error.position) + 1
            raise StreamsepError(f"{self.path} line {line}: there is a control character") from None
        except (ValueError, OverflowError):
            raise StreamsepError(f"{self.path}: an escape such as \\U names no character") from None
        if len(documents) > 1:
            line = documents[1].start_mark.line + 1
            raise StreamsepError(f"{self.path} line {line}: a second document starts; keep one")
        return documents[0] if documents else None

    def _known(self, place: Place) -> Place:
        """The steps that exist in the file; pydantic adds others for the branches of a union."""
        known: Place = ()
        for step in place:
            if (*known, step) in self._values.lines:
                known = (*known, step)
        return known

    def _explain(self, failure: ValidationError) -> str:
        # A misspelt key also makes the right one missing, and of a union's branches the one that
        # got furthest is the one that was meant.
        error = max(
            failure.errors(),
            key=lambda e: (
                e["type"] in _UNKNOWN_KEY,
                len(self._known(e["loc"])),
                not e["type"].endswith("_type"),
            ),
        )
        place, kind, value = self._known(error["loc"]), error["type"], error["input"]
        name = next((step for step in reversed(place) if isinstance(step, str)), "the file")
        where = self.where(*place)
        if kind in _UNKNOWN_KEY:
            allowed = self._values.allowed.get(place[:-1], [])
            close = get_close_matches(name.lower(), allowed, 1)
            advice = f'did you mean "{close[0]}"?' if close else f"there are {', '.join(allowed)}"
            return f"{where}: there is no setting {quoted(name)}; {advice}"
        if kind == "missing":
            return f"{where}: {quoted(error['loc'][-1])} is missing"
        if kind in ("value_error", "assertion_error"):
            return f"{where}: {error['msg'].partition(', ')[2]}"
        if kind in _NOT_A_MAPPING:
            return f"{where}: {name} should hold settings, each written as `name: value`"
        given = "empty" if value is None else quoted(value)
        found = "" if isinstance(value, dict | list) else f", not {given}"
        if (demand := error["msg"].partition(", unable")[0]).startswith("Input "):
            return f"{where}: {name} {demand.removeprefix('Input ')}{found}"
        return f"{where}: {name}: {demand[0].lower()}{demand[1:]}{found}"


class YamlMapping(YamlFile):
    """What such a file would hold, given from Python. Errors name the keys in place of a line."""

    def __init__(self, content: Mapping[Any, Any], name: str) -> None:
        super().__init__(name)
        self._content = content

    def where(self, *place: str | int) -> str:
        return f"{self.path}{''.join(f'[{step!r}]' for step in self._known(place))}"

    def _line(self, line: int) -> str:
        return str(self.path)

    def _root(self) -> yaml.Node | None:
        return self._compose(yaml.safe_dump(self._plain(self._content, 0), sort_keys=False))

    def _plain(self, value: Any, depth: int) -> Any:
        """With paths as text, and numpy's numbers and arrays as Python's."""
        if depth > MOST_DEPTH:
            raise StreamsepError(f"{self.path}: nested more than {MOST_DEPTH} deep")
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, Mapping):
            return {str(key): self._plain(item, depth + 1) for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [self._plain(item, depth + 1) for item in value]
        if isinstance(value, str | PathLike):
            return str(value)
        if value is None or type(value) in (bool, int, float):
            return value
        raise StreamsepError(f"{self.path}: {value!r:.60} cannot be the value of a setting")
