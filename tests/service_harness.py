"""Real servers, workers and a throwaway PostgreSQL, on loopback, for tests and benchmarks."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import psycopg

from tests.preloaded import Fork

PROGRAM = Path(sys.executable).with_name("forest-garrote")
PREFIX = "FOREST_GARROTE_"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, seconds=120, every=0.05):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition.__qualname__} did not hold within {seconds} s")
        time.sleep(every)
    return value


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def job_processes(pid):
    """The jobs below a process: forks of the warm one, which leads their group."""
    jobs = []
    with suppress(psutil.NoSuchProcess):
        for process in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error, ProcessLookupError):
                if os.getpgid(process.pid) == process.ppid() not in (pid, os.getpgid(pid)):
                    jobs.append(process)
    return jobs


class Process:
    """A `forest-garrote` command, with its output in a file. Without `program`, it is forked."""

    def __init__(self, arguments, environment, folder, program=None):
        self._log = folder / f"{arguments[0]}-{secrets.token_hex(4)}.log"
        arguments = [*map(str, arguments)]
        with self._log.open("wb") as log:
            if program is None:
                self.process = Fork(arguments, environment, folder, self._log)
            else:
                streams = {"stdout": log, "stderr": log}
                command = [program, *arguments]
                self.process = subprocess.Popen(command, env=environment, cwd=folder, **streams)
        self.pid = self.process.pid

    def log(self):
        return self._log.read_text(errors="replace")

    def descendants(self):
        return psutil.Process(self.pid).children(recursive=True)

    def jobs(self):
        return job_processes(self.pid)

    def kill(self):
        """SIGKILL, to this process alone."""
        self.process.send_signal(signal.SIGKILL)
        self.process.wait()

    def stop(self, seconds=60):
        """SIGTERM. Returns the exit status."""
        self.process.send_signal(signal.SIGTERM)
        self.process.send_signal(signal.SIGCONT)
        try:
            return self.process.wait(seconds)
        finally:
            self.kill()

    def wait_until_ready(self):
        def has_started():
            if self.process.poll() is not None:
                raise RuntimeError(f"It ended with {self.process.poll()}:\n{self.log()}")
            return self.is_ready()

        wait_for(has_started, 300)
        return self


class Worker(Process):
    def is_ready(self):
        return "Worker ready" in self.log()


class Server(Process):
    def __init__(self, flags, environment, folder, port, program=None):
        super().__init__(["serve", "--port", port, *flags], environment, folder, program)
        self.port = port
        self.url = f"http://127.0.0.1:{port}"
        # It speaks plain HTTP, and loading the certificates would take longer than a forked start.
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False, verify=False)

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self.client.get("/health/ready").is_success
        return False

    def wait_for_status(self, model_id, *statuses, seconds=120):
        def has_status():
            model = self.client.get(f"/models/{model_id}").json()
            return model if model.get("status") in statuses else None

        return wait_for(has_status, seconds)


class Service(ExitStack):
    """The processes that share one database. Leaving the block stops them all.

    Settings are keywords, as in `Service(folder, api_keys="a,b")`. With `program=PROGRAM` each
    process starts as a user's does, which takes seconds.
    """

    def __init__(self, folder, program=None, **settings):
        super().__init__()
        self.folder, self.program = Path(folder), program
        self.data_dir = self.folder / "data"
        # At the default priority a job would starve on a machine that other tests keep busy.
        self.settings = {"data_dir": self.data_dir, "job_niceness": 0} | settings

    def serve(self, *flags, port=None, wait=True, program=None, **settings):
        environment = self._environment(settings)
        server = Server(
            flags, environment, self.folder, port or free_port(), program or self.program
        )
        self.callback(server.stop)
        self.callback(server.client.close)
        return server.wait_until_ready() if wait else server

    def worker(self, wait=True, **settings):
        worker = Worker(["worker"], self._environment(settings), self.folder, self.program)
        self.callback(worker.stop)
        return worker.wait_until_ready() if wait else worker

    def _environment(self, settings):
        inherited = {name: text for name, text in os.environ.items() if not name.startswith(PREFIX)}
        given = (self.settings | settings).items()
        return inherited | {PREFIX + name.upper(): str(v) for name, v in given if v is not None}


class Postgres:
    """A cluster of its own in a temporary directory, for the length of a `with` block."""

    @staticmethod
    def programs():
        """The directory of PostgreSQL's server programs, if they are installed."""
        debian = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
        found = shutil.which("initdb") or debian
        return found and Path(found).resolve().parent

    def __enter__(self):
        self.port = free_port()
        self._password = secrets.token_hex(8)
        self._folder = Path(tempfile.mkdtemp(prefix="forest-garrote-postgres-"))
        self._process = None
        # PostgreSQL refuses to run as root.
        self._as = {"cwd": self._folder, "user": "nobody" if os.geteuid() == 0 else None}
        (self._folder / "password").write_text(self._password)
        if self._as["user"]:
            shutil.chown(self._folder, self._as["user"])
        flags = ["--username=garrote", "--pwfile=password", "--auth=scram-sha-256", "--no-sync"]
        command = [self.programs() / "initdb", *flags, "--encoding=UTF8", "--locale=C", "data"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **self._as)
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self._folder)

    def start(self):
        command = [self.programs() / "postgres", "-D", "data", "-p", str(self.port), "-F"]
        command += ["-h", "127.0.0.1", "-k", ""]
        with (self._folder / "log").open("ab") as log:
            self._process = subprocess.Popen(command, stdout=log, stderr=log, **self._as)
        wait_for(self._answers)

    def crash(self):
        """Stop at once, with no checkpoint. The next start recovers from the log."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    @contextmanager
    def frozen(self):
        """Its connections stay open, and nothing answers on them."""
        server = psutil.Process(self._process.pid)
        server.suspend()
        with ExitStack() as thaw:
            thaw.callback(server.resume)
            for child in server.children():
                child.suspend()
                thaw.callback(child.resume)
            yield

    def url(self, database="postgres"):
        return f"postgresql://garrote:{self._password}@127.0.0.1:{self.port}/{database}"

    def new_database(self, encoding="UTF8"):
        """The URL of a new, empty database."""
        name = f"test_{secrets.token_hex(6)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
        return self.url(name)

    def _answers(self):
        if self._process.poll() is not None:
            raise RuntimeError((self._folder / "log").read_text())
        with suppress(psycopg.OperationalError), psycopg.connect(self.url()):
            return True
        return False


def postgres_or_skip():
    """For a fixture: `with postgres_or_skip() as postgres: yield postgres`."""
    import pytest

    if Postgres.programs() is None:
        reason = "PostgreSQL's server programs (initdb) are not installed"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return Postgres()
