"""Telling one piece of work from another by what it computes, however it was asked for."""

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from typing import Any

import pydantic

from experiments.storage.files import jsonable


def identity_of(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(_canonical(parts), sort_keys=True).encode()).hexdigest()[:16]


def _canonical(value: Any) -> Any:
    """Neither the order of keys counts, nor the spelling of a number or a default. That of named tables does."""
    if isinstance(value, pydantic.BaseModel):
        return {key: _canonical(item) for key, item in value}
    if dataclasses.is_dataclass(value):
        return {field.name: _canonical(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        items = {str(key): _canonical(item) for key, item in value.items()}
        names_tables = any(isinstance(item, pydantic.BaseModel) for item in value.values())
        return list(items.items()) if names_tables else items
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return jsonable(value)
