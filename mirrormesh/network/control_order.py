"""The order of the coordinator's messages to a node, which the network may hold back or repeat.

Every assignment and directive has a version, from one counter for all runs. A shard carries its assignment's. A node
acts on a message only if it has seen none that is newer. A release needs no version, as it is for good.
"""

from collections import deque

from mirrormesh.errors import ConflictError

_REMEMBERED_RUNS = 100


class VersionCounter:
    """The coordinator's side. It must start above the versions of any earlier coordinator."""

    def __init__(self, last: int) -> None:
        self._last = last

    def next(self) -> int:
        self._last += 1
        return self._last

    def observe(self, version: int) -> None:
        """A node holds this version. It is ahead of the counter only if the clock was set back over a restart."""
        self._last = max(self._last, version)


class ControlOrder:
    """The node's side. A message with no version is taken as the newest."""

    def __init__(self) -> None:
        self.assigned = 0
        """The version of the newest assignment."""
        self._released: deque[str] = deque(maxlen=_REMEMBERED_RUNS)

    def admit_assignment(self, run: str, version: int | None) -> bool:
        """False for a repeat, which is done already. Raises ConflictError for one that is out of date."""
        if run in self._released:
            raise ConflictError(f"run {run} is already over")
        if version is None:
            return True
        if version < self.assigned:
            raise ConflictError(f"this assignment in run {run} came late, and the node has had a newer one")
        new, self.assigned = version > self.assigned, version
        return new

    def check_shard(self, run: str, version: int | None) -> None:
        """Another assignment's shard may be another agent's, even in the same run."""
        if version not in (None, self.assigned):
            raise ConflictError(f"this shard of run {run} is not for the assignment that the node holds")

    def admit_directive(self, version: int, held: int) -> bool:
        """`held` is the version of the last directive under this assignment."""
        return version > max(held, self.assigned)

    def release(self, run: str) -> None:
        if run not in self._released:
            self._released.append(run)
