"""`python -m perfopt.jobs [MODULE] DIGEST` runs one frozen job in a process of its own."""

import gc
import sys

from perfopt.jobs.watch import watch
from perfopt.jobs.worker import limit_threads, work


def main() -> None:
    gc.disable()  # collecting during imports and at exit is much of a short job's time
    limit_threads()
    watch.follow_sources()
    status = work(*sys.argv[1:])
    gc.freeze()
    sys.exit(status)


if __name__ == "__main__":
    main()
