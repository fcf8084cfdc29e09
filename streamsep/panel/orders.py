"""How a method becomes something that the page can ask for."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from pydantic import validate_call

Order = Callable[..., dict[str, Any] | None]  # what it returns is added to the page's answer
Method = TypeVar("Method", bound=Order)


def order(method: Method) -> Method:
    """Let the page call it, with arguments that are checked against its annotations."""
    checked: Any = validate_call(method)
    checked.is_order = True
    return cast(Method, checked)


def orders_of(*owners: object) -> dict[str, Order]:
    return {
        name: getattr(owner, name)
        for owner in owners
        for name, member in vars(type(owner)).items()
        if hasattr(member, "is_order")
    }
