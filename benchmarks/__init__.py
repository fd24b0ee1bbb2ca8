"""Speed and memory, as ratios measured side by side. Each module's `measure()` returns its figures."""

from mirrormesh._base.blas_threads import use_one_thread

use_one_thread()
