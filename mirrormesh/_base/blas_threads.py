"""Keeps NumPy to one thread: processes with a BLAS thread pool each starve one another."""

import os


def use_one_thread() -> None:
    """Call it before NumPy is imported. A variable that the user has set stands."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")
