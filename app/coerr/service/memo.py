"""Results that never change, shared between threads."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

from cachetools import LRUCache, cached

Result = TypeVar("Result")


class Memo:
    """Keeps the most recently used, up to a total weight. Callers who ask at once share one computation."""

    def __init__(self, most: int, weight: Callable[[Any], int] | None = None) -> None:
        remember = cached(LRUCache(most, weight), key=lambda key, _: key, condition=threading.Condition())
        self._get = remember(lambda _, compute: compute())

    def get(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        return cast(Result, self._get(key, compute))
