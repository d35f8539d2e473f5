"""Names that are imported when they are first used."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_getattr(namespace: dict[str, Any], homes: Mapping[str, str]) -> Callable[[str], object]:
    """The `__getattr__` for a module with that `namespace`. `homes` has each name's module."""

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")
        module = import_module(f".{homes[name]}", __package__)
        namespace[name] = module if name == homes[name] else getattr(module, name)
        return namespace[name]

    return find
