"""Starts the service's commands as forks of one process that has imported everything.

Imports and loading kernels take seconds, and are nearly all that a start costs. The forks run the
product's own code from `main` on, as processes that can be signalled and killed like any other.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading

CONTEXT = multiprocessing.get_context("forkserver")
CONTEXT.set_forkserver_preload(["tests.preloaded_modules"])


class Fork:
    """As much of `subprocess.Popen` as the harness uses."""

    def __init__(self, arguments, environment, folder, log):
        self._process = CONTEXT.Process(target=_run, args=(arguments, environment, folder, log))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("forest-garrote", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)


def _run(arguments, environment, folder, log):
    from forest_garrote_service.cli import main

    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    os.dup2(sys.stdin.fileno(), 0)  # multiprocessing has moved it, and uvicorn passes it on
    sys.stdin = os.fdopen(0)
    with log.open("ab") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    subprocess.Popen = _WarmProcess
    sys.exit(main(arguments))


class _WarmProcess(subprocess.Popen):
    """Forks the warm process too, while that is safe. One that replaces it starts as usual."""

    def __init__(self, command, **settings):
        is_template = "forest_garrote_service.jobs.template" in command
        if is_template and threading.active_count() == 1:
            settings["preexec_fn"] = lambda: _become_template(*command[-4:])
        super().__init__(command, **settings)


def _become_template(descriptor, threads, niceness, log_level):
    import socket

    from forest_garrote import warmup
    from forest_garrote_service.jobs import template

    try:
        signal.set_wakeup_fd(-1)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        os.closerange(3, int(descriptor))
        os.closerange(int(descriptor) + 1, 4096)
        warmup.warm_training = lambda: None
        control = socket.socket(fileno=int(descriptor))
        template.main(control, int(threads), int(niceness), log_level)
    finally:
        os._exit(1)


def check_on_cue(settings, cue):
    """Open the database at the same moment as the other processes that wait for `cue`."""
    from forest_garrote_service.store import Store

    cue.wait(60)
    Store(settings).check()
