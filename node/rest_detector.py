"""When a node reports ahead of its usual interval, so that a short run is not kept waiting for its verdict."""

from mirrormesh.arrays import Array

_FIRST_MARGIN, _NEXT_MARGIN = 3, 30
_MOST_EARLY_REPORTS = 3


class RestDetector:
    """Notices when an agent's x comes to rest, and twice more as it rests ever closer. It decides nothing."""

    def __init__(self, tolerance: float) -> None:
        self._move = tolerance / _FIRST_MARGIN
        self._left = _MOST_EARLY_REPORTS if tolerance else 0

    def has_settled(self, old: Array, new: Array) -> bool:
        if not self._left or old is new:
            return False
        change = new - old
        if not change.dot(change) < self._move**2 * new.dot(new):
            return False
        self._move, self._left = self._move / _NEXT_MARGIN, self._left - 1
        return True
