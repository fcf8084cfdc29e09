"""What the oldest numba that is allowed lacks. Intel Macs have no later one."""

from typing import Any

from numba import types
from numba.core.typing import builtins
from numba.core.typing.templates import AbstractTemplate, infer_global


def take_truth_values_as_numbers() -> None:
    """Let `min` and `max` take a comparison among their arguments, as Python's do."""
    if not hasattr(builtins, "MinMaxBase"):  # the template that refuses them
        return

    def generic(template: Any, given: Any, _keywords: Any) -> Any:
        if len(given) > 1 and types.boolean in map(types.unliteral, given):
            kind = template.context.unify_types(types.uint8, *given)
            return kind and kind(*[kind] * len(given))
        return None

    for function in (min, max):
        infer_global(function)(type("Extreme", (AbstractTemplate,), {"generic": generic}))
