"""The released `Watch.stalled_seconds`, which also updates the stall."""

from mirrormesh.monitoring.liveness import LivenessTracker


def stalled_seconds(self: LivenessTracker, now: float) -> float:
    self.update_stall(now)
    return self.seconds_without_progress(now)
