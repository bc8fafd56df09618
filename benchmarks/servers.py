"""The servers that the serving benchmark compares, each as one process on loopback."""

import json
import os
import socket
import subprocess
import sys
import time
import venv
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx
import joblib
import sklearn

HOST = "127.0.0.1"
ROOT = Path(__file__).parent.parent


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        listeners = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [listener.getsockname()[1] for listener in listeners]


@contextmanager
def running(command: list[Any], port: int, ready: str, folder: Path, **given: str) -> Iterator[str]:
    """Start a server at its defaults, yield its address once `ready` answers, and stop it."""
    url, log = f"http://{HOST}:{port}", folder / f"{port}.log"
    settings = ("FOREST_GARROTE_", "MLSERVER_")
    env = {name: value for name, value in os.environ.items() if not name.startswith(settings)}
    env |= {f"FOREST_GARROTE_{name}": value for name, value in given.items()}
    with log.open("wb") as output:
        server = subprocess.Popen(
            list(map(str, command)), cwd=folder, env=env, stdout=output, stderr=output
        )
    try:
        deadline = time.monotonic() + 120
        while not _answers(url + ready):
            if server.poll() is not None or time.monotonic() > deadline:
                raise SystemExit(f"{command[0]} did not start:\n{log.read_text()[-2000:]}")
            time.sleep(0.2)
        yield url
    finally:
        server.terminate()
        with suppress(subprocess.TimeoutExpired):
            server.wait(20)
        server.kill()
        server.wait()


def _answers(url: str) -> bool:
    with suppress(httpx.TransportError):
        return httpx.get(url, trust_env=False).is_success
    return False


@contextmanager
def forest_garrote(folder: Path, **settings: str) -> Iterator[str]:
    [port] = free_ports(1)
    program = Path(sys.executable).with_name("forest-garrote")
    command = [program, "serve", "--host", HOST, "--port", port, "--data-dir", folder / "data"]
    with running(command, port, "/health/ready", folder, **settings) as url:
        yield url


@contextmanager
def empty_route(folder: Path) -> Iterator[str]:
    [port] = free_ports(1)
    command = [sys.executable, "-m", "uvicorn", "benchmarks.empty_route:app", "--app-dir", ROOT]
    command += ["--host", HOST, "--port", port, "--no-access-log"]
    with running(command, port, "/openapi.json", folder) as url:
        yield f"{url}/predict"


def install_mlserver(environment: Path) -> Path:
    """MLServer pins an older FastAPI, so it gets an environment of its own, made once."""
    program = environment.absolute() / "bin" / "mlserver"
    if not program.exists():
        print(f"Installing MLServer in {environment}", file=sys.stderr)
        venv.create(environment, with_pip=True)
        (environment / ".gitignore").write_text("*\n")
        packages = ["mlserver", "mlserver-sklearn", f"scikit-learn=={sklearn.__version__}"]
        subprocess.run([program.with_name("pip"), "install", "--quiet", *packages], check=True)
    return program


@contextmanager
def mlserver(program: Path, forest: Any, folder: Path) -> Iterator[str]:
    http, grpc, metrics = free_ports(3)
    repository = folder / "mlserver"
    repository.mkdir()
    joblib.dump(forest, repository / "model.joblib")
    settings = {
        "host": HOST,  # of all three listeners; by default they take every interface
        "http_port": http,
        "grpc_port": grpc,
        "metrics_port": metrics,
        "parallel_workers": 0,
        "debug": False,
    }
    model = {
        "name": "forest",
        "implementation": "mlserver_sklearn.SKLearnModel",
        "parameters": {"uri": "model.joblib"},
    }
    (repository / "settings.json").write_text(json.dumps(settings))
    (repository / "model-settings.json").write_text(json.dumps(model))
    with running([program, "start", repository], http, "/v2/models/forest/ready", folder) as url:
        yield f"{url}/v2/models/forest/infer"
