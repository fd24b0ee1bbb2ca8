"""The agent service: it holds a shard, serves its x, pulls its neighbours', steps and reports."""

from mirrormesh._base.blas_threads import use_one_thread

use_one_thread()
