"""A process that ends the servers if their supervisor is killed.

It reads lines of process groups, each replacing the last. When its input closes, it kills those of the last.
"""

import os
import signal
import sys
from contextlib import suppress

if __name__ == "__main__":
    groups: list[str] = []
    for line in sys.stdin:
        groups = line.split()
    for group in groups:
        with suppress(ProcessLookupError):
            os.killpg(int(group), signal.SIGKILL)
