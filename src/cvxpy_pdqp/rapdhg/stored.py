"""Opening pickles of the public records that an earlier release wrote."""

from dataclasses import MISSING, fields
from typing import Any


def restore_fields(record: Any, state: dict[str, Any] | list[Any]) -> None:
    """A dataclass's `__setstate__`. Fields that the pickle lacks take their defaults.

    So a new field needs a default. A record with slots is stored as a list, and must add it last.
    """
    names = [field.name for field in fields(record)]
    stored = state if isinstance(state, dict) else dict(zip(names, state, strict=False))
    for field in fields(record):
        default = field.default if field.default_factory is MISSING else field.default_factory()
        object.__setattr__(record, field.name, stored.get(field.name, default))
