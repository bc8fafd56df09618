"""The warm process, which loads the libraries and kernels once and forks itself for each job.

A fork starts in milliseconds, and killing it frees its CPU and memory at no cost to the next job.
`launcher` starts this module as the leader of a new process group.
"""

import fcntl
import os
import select
import signal
import socket
import sys
from contextlib import suppress

from forest_garrote_service.jobs.channel import Channel
from forest_garrote_service.logs import configure_logging
from forest_garrote_service.startup import loading_for_good


def main(control: socket.socket, threads: int, niceness: int, log_level: str) -> None:
    _end_with_parent()
    configure_logging(log_level)

    with loading_for_good():  # or a job's first collection would copy every page
        from forest_garrote.jit import count_threads
        from forest_garrote.warmup import warm_training
        from forest_garrote_service.jobs.job_process import train

        warm_training()
        threads = count_threads(threads)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the kernel reaps the jobs
    with suppress(ConnectionError):
        control.sendall(b"!")
        while descriptors := socket.recv_fds(control, 1, 1)[1]:
            with socket.socket(fileno=descriptors[0]) as connection:
                connection.setblocking(True)
                if os.fork() == 0:
                    try:
                        control.close()
                        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
                        train(Channel(connection), threads, niceness)
                    finally:
                        os._exit(0)
    os.killpg(0, signal.SIGKILL)


def _end_with_parent() -> None:
    """Have the kernel end this group when the parent's end of standard input closes.

    That works however the parent dies, and while a job is deep in compiled code. Where SIGIO is
    not fatal (macOS), the last line of `main` does the same once the warm-up is over.
    """
    signal.signal(signal.SIGIO, signal.SIG_DFL)
    fcntl.fcntl(sys.stdin, fcntl.F_SETOWN, -os.getpgrp())
    fcntl.fcntl(sys.stdin, fcntl.F_SETFL, os.O_ASYNC)
    if select.select([sys.stdin], [], [], 0)[0]:
        sys.exit()


if __name__ == "__main__":
    descriptor, threads, niceness = map(int, sys.argv[1:4])
    main(socket.socket(fileno=descriptor), threads, niceness, sys.argv[4])
