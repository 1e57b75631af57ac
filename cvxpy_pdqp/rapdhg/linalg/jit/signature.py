"""A kernel's parameters, as its annotations declare them."""

from collections.abc import Callable
from typing import Annotated, Any, get_args, get_origin


def parameters_of(function: Callable[..., Any]) -> list[Any]:
    """Each is a `Layout`, a type of scalar, or a list of such for a tuple."""
    return [_kind(hint) for name, hint in function.__annotations__.items() if name != "return"]


def _kind(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return get_args(hint)[1]
    if get_origin(hint) is tuple:
        return [_kind(part) for part in get_args(hint)]
    if isinstance(hint, type) and issubclass(hint, tuple):
        return parameters_of(hint)
    return hint
