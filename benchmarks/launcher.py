"""Runs a command, and writes its seconds, CPU seconds and peak MiB to the file that is named before it.

A process's peak memory starts from its parent's. So the parent must be small, as this is.
"""

import os
import sys
import time

if __name__ == "__main__":
    _, figures, *command = sys.argv
    started = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    seconds = time.perf_counter() - started
    with open(figures, "w") as file:  # noqa: PTH123
        print(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, file=file)
    sys.exit(os.waitstatus_to_exitcode(status))
