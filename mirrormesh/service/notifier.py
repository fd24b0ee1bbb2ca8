"""A wake-up call between tasks, with a time limit."""

import asyncio
import math


class Notifier:
    """Cheaper than an Event under `wait_for`, which sets a timer for every wait; rounds wait on these.

    All waits share one timer, so a wait may end early. Check the condition in a loop.
    """

    def __init__(self) -> None:
        self._waiters: list[asyncio.Future[None]] = []
        self._timer: asyncio.TimerHandle | None = None
        self._rings_at = math.inf

    def fire(self) -> None:
        for waiter in self._waiters:
            if not waiter.done():
                waiter.set_result(None)
        self._waiters.clear()

    def wait(self, seconds: float) -> asyncio.Future[None]:
        """Done at the next `fire`, or after this long at the latest."""
        loop = asyncio.get_running_loop()
        seconds = max(seconds, 0.001)
        if (due_at := loop.time() + seconds) < self._rings_at:
            if self._timer is not None:
                self._timer.cancel()
            self._timer, self._rings_at = loop.call_later(seconds, self._ring), due_at
        self._waiters.append(waiter := loop.create_future())
        return waiter

    def _ring(self) -> None:
        self._timer, self._rings_at = None, math.inf
        self.fire()
