"""Keeps the warm process alive, and asks it for job processes."""

import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress

from forest_garrote_service.settings import PREFIX, Settings

# Thread pools do not survive a fork. A fit brings its own threads, and starts them after it.
_FORK_SAFE = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "JE_ARROW_MALLOC_CONF": "background_thread:false",  # scikit-learn loads PyArrow if it is there
    "OBJC_DISABLE_INITIALIZE_FORK_SAFETY": "YES",
}


class Launcher:
    """Thread-safe."""

    def __init__(self, settings: Settings) -> None:
        self._arguments = settings.job_threads or -1, settings.job_niceness, settings.log_level
        self._lock = threading.Lock()
        self._template: _Template | None = None

    def warm_up(self, seconds: float = 0) -> bool:
        """Start the warm process unless it lives. False if it is still loading after `seconds`."""
        with self._lock:
            if self._template is not None and self._template.has_died():
                self._template.close()
                self._template = None
            if self._template is None:
                self._template = _Template(self._arguments)
            template = self._template
        return template.has_loaded.wait(seconds)

    def launch(self) -> socket.socket:
        """The connection to a new job process. It is closed at once if there can be none."""
        ours, theirs = socket.socketpair()
        with self._lock, theirs, suppress(OSError):
            if self._template is not None:
                socket.send_fds(self._template.control, [b"!"], [theirs.fileno()])
        return ours

    def close(self) -> None:
        """End the warm process and every job."""
        with self._lock:
            if self._template is not None:
                self._template.close()
                self._template = None


class _Template:
    def __init__(self, arguments: tuple[object, ...]) -> None:
        self.control, theirs = socket.socketpair()
        command = [sys.executable, "-P", "-m", "forest_garrote_service.jobs.template"]
        environment = {name: text for name, text in os.environ.items() if PREFIX not in name}
        with theirs:
            self._process = subprocess.Popen(
                [*command, str(theirs.fileno()), *map(str, arguments)],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=environment | _FORK_SAFE,
                process_group=0,
            )
        self.has_loaded = threading.Event()
        """Also set if it dies while loading, so that jobs fail and do not wait for ever."""
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()

    def _listen(self) -> None:
        with suppress(OSError):
            self.control.recv(1)
        self.has_loaded.set()

    def has_died(self) -> bool:
        return self.has_loaded.is_set() and self._process.poll() is not None

    def close(self) -> None:
        if self._process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.communicate()
        self._listener.join()
        self.control.close()
