"""Virtual time."""

import heapq
import itertools
from collections.abc import Callable
from typing import Any


class Agenda:
    """What is due at the same moment happens in the order in which it was added."""

    def __init__(self) -> None:
        self.now = 0.0
        self._due: list[tuple[float, int, Callable[..., object], tuple[Any, ...]]] = []
        self._order = itertools.count()

    def after(self, seconds: float, action: Callable[..., object], *arguments: object) -> None:
        heapq.heappush(self._due, (self.now + seconds, next(self._order), action, arguments))

    def step(self) -> None:
        self.now, _, action, arguments = heapq.heappop(self._due)
        action(*arguments)
