"""How a method becomes something that the page can ask for."""

import logging
from collections.abc import Callable, Sequence
from typing import Annotated, Any, TypeVar, cast

from pydantic import StringConstraints, ValidationError, validate_call

from streamsep.errors import StreamsepError
from streamsep.panel.saving import Taken
from streamsep.panel.words import plain

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]
Order = Callable[..., dict[str, Any] | None]  # what it returns is added to the page's answer
Method = TypeVar("Method", bound=Order)
Item = TypeVar("Item")


def order(method: Method) -> Method:
    """Let the page call it, with arguments that are checked against its annotations."""
    checked: Any = validate_call(method)
    checked.is_order = True
    return cast(Method, checked)


def attempt(work: Callable[[], Item]) -> Item | dict[str, Any]:
    """What the work returns, or else the answer that tells the page why it failed."""
    try:
        return work()
    except ValidationError as error:
        first = error.errors()[0]
        return {"error": f"{first['loc'][0]}: {first['msg']}"}
    except StreamsepError as error:
        return {"error": plain(str(error)), "taken": isinstance(error, Taken)}
    except Exception:
        logging.getLogger(__name__).exception("Please report this fault of the panel:")
        return {"error": "that failed; the terminal says why"}


def orders_of(*owners: object) -> dict[str, Order]:
    return {
        name: getattr(owner, name)
        for owner in owners
        for name, member in vars(type(owner)).items()
        if hasattr(member, "is_order")
    }


def nth(items: Sequence[Item], index: int, kind: str) -> Item:
    if index >= len(items):
        raise StreamsepError(f"there is no such {kind}")
    return items[index]
