"""Living within the limit on open files. Each connection takes one, and the usual limit is 1,024."""

import contextlib
import errno
import os
import sys

WANTED = 65_536
ADVICE = "raise `ulimit -n` (LimitNOFILE under systemd)"

if sys.platform != "win32":
    import resource


def limit() -> int:
    if sys.platform == "win32":
        return WANTED
    soft, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return WANTED if soft == resource.RLIM_INFINITY else soft


def raise_limit() -> None:
    """As far as the hard limit allows, which needs no privilege."""
    if sys.platform != "win32":
        _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        for wanted in (WANTED, hard, 10_240):  # macOS reports no hard limit, and may still refuse more than the last
            if limit() < wanted <= WANTED:
                with contextlib.suppress(ValueError, OSError):
                    resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def idle_connections() -> int:
    """How many connections may wait for a next request, in each direction. That leaves half the limit for work."""
    return limit() // 4


def exhausted() -> bool:
    try:
        os.close(os.open(os.devnull, os.O_RDONLY))
    except OSError as error:
        return error.errno in (errno.EMFILE, errno.ENFILE)
    return False
