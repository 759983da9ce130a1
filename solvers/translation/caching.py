"""The bounded cache for what is costly to make and holds no result: compiled structures, templates and blank lanes."""

from collections import OrderedDict
from collections.abc import Callable
from typing import TypeVar

Kept = TypeVar("Kept")
MOST_KEPT = 64


def cached(cache: OrderedDict[object, Kept], key: object, make: Callable[[], Kept]) -> Kept:
    """What the cache holds for this key, made if need be. The entry that was used longest ago makes room."""
    kept = cache.pop(key, None) or make()
    cache[key] = kept
    if len(cache) > MOST_KEPT:
        cache.popitem(last=False)
    return kept
