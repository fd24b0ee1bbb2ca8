"""An agent's recent state on disk. It only shortens a recovery, so a missing or damaged file is no error."""

import logging
import threading
from pathlib import Path
from typing import Any

import numpy as np

from mirrormesh.agent.round_machine import RoundMachine
from mirrormesh.arrays import Array

log = logging.getLogger(__name__)


def _fits(saved: Array, fresh: Array) -> bool:
    return saved.dtype == np.float64 and saved.shape == np.shape(fresh) and bool(np.isfinite(saved).all())


class Checkpoint:
    def __init__(self, state_dir: Path, run: str, agent: int) -> None:
        self._path = state_dir / "checkpoint.npz"
        self._owner = f"{run}/{agent}"
        self._lock = threading.Lock()
        self._writable = True

    def restore(self, rounds: RoundMachine) -> None:
        fresh = rounds.state
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                if saved["owner"] != self._owner:
                    return
                round, arrays = int(saved["round"]), [saved[f"arr_{i}"] for i in range(len(fresh))]
            if not (0 <= round <= rounds.max_rounds and all(map(_fits, arrays, fresh))):
                raise ValueError("it does not fit this run")
        except FileNotFoundError:
            return
        except Exception as error:  # a damaged archive raises many kinds, from zipfile, zlib and NumPy's parser
            log.warning("the checkpoint is damaged (%r); this agent starts from 0", error)
            return
        rounds.resume(round, type(fresh)(*arrays))

    def save(self, round: int, state: Any) -> None:
        scratch = self._path.with_name("checkpoint.new.npz")
        with self._lock:
            try:
                if self._writable:
                    np.savez(scratch, *state, owner=self._owner, round=round)
                    scratch.replace(self._path)
            except OSError as error:
                self._writable = False
                log.warning("cannot save a checkpoint (%s); after a crash this agent starts from 0", error.strerror)

    def discard(self) -> None:
        with self._lock:
            self._writable = False
            try:
                self._path.unlink(missing_ok=True)
            except OSError as error:
                log.warning("cannot remove the checkpoint (%s)", error.strerror)
