"""The coordinator: it plans, starts, watches and stops runs, and is never on the path of a round."""

from mirrormesh._base.blas_threads import use_one_thread

use_one_thread()
