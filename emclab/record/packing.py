"""This module packs dataclasses as JSON, with their arrays beside it as raw bytes. Unpacking runs no code."""

import json
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import TypeAdapter

Value = TypeVar("Value")

_ARRAY_KEY = "$array"


_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def pack(kind: type[Value], value: Value, store_array: Callable[[NDArray[Any]], int]) -> str:
    def encode(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            return {_ARRAY_KEY: store_array(item)}
        return item.item() if isinstance(item, np.generic) else str(item)

    plain = _adapter(kind).dump_python(value, warnings=False)
    return json.dumps(plain, default=encode, ensure_ascii=False)


def unpack(kind: type[Value], text: str, load_array: Callable[[int], NDArray[Any]]) -> Value:
    def decode(item: dict[str, Any]) -> Any:
        return load_array(item[_ARRAY_KEY]) if isinstance(item.get(_ARRAY_KEY), int) else item

    value: Value = _adapter(kind).validate_python(json.loads(text, object_hook=decode))
    return value
