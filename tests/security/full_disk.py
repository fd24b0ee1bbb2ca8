"""Run by test_storage.py in a mount namespace: fills the small disk there, and deletes from a store on it."""

import contextlib
import shutil
import sys
from pathlib import Path

from coordinator.full_disk import RESERVE_BYTES
from tests.coordinator.test_store import opened, run, sample, upload


def fill(disk):
    assert shutil.disk_usage(disk).total <= 2**24
    with contextlib.suppress(OSError), (disk / "filler").open("ab") as file:
        file.write(bytes(2**24))
    assert shutil.disk_usage(disk).free == 0


def main(disk):
    history = [sample(k) for k in range(8000)]
    with opened(disk) as store:
        store.save_run(run("wide", status="stopped", x=[1 / 3] * 70_000))
        store.save_run(run("long", status="stopped"), samples=history)
        store.save_run(run("kept", status="stopped"), samples=history[:1000])
        upload(store)
    fill(disk)
    with opened(disk) as store:
        for id in ("wide", "long"):
            fill(disk)
            store.delete_run(id)
            assert shutil.disk_usage(disk).free > RESERVE_BYTES, id
        fill(disk)
        store.delete_dataset("d1")
        assert (store.runs(9, 0)[1], store.samples("kept"), store.datasets()) == (1, history[:1000], [])
    assert (disk / "reserve").stat().st_size > 0.9 * RESERVE_BYTES


if __name__ == "__main__":
    main(Path(sys.argv[1]))
