"""Starts the service, trains a model and uses it. `scripts/check-image` runs this in the image."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from http.client import HTTPConnection
from tempfile import TemporaryDirectory, TemporaryFile

ROWS = [{"area": area, "town": "AB"[area % 2], "price": 3 * area} for area in range(20, 220)]


def ask(port: int, path: str, body: object = None) -> bytes:
    connection = HTTPConnection("127.0.0.1", port, timeout=300)
    connection.request(*(("GET", path) if body is None else ("POST", path, json.dumps(body))))
    reply = connection.getresponse()
    if reply.status not in (200, 201):
        sys.exit(f"{path} answered {reply.status}: {reply.read().decode()}")
    return reply.read()


def wait_until_ready(server: subprocess.Popen[bytes], port: int) -> None:
    deadline = time.monotonic() + 300
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(ConnectionError):
            ask(port, "/health/ready")
            return
        time.sleep(0.2)
    sys.exit("The server did not start.")


def use(port: int) -> None:
    ask(port, "/models?target=price&name=prices&wait=250", {"rows": ROWS})
    reply = ask(port, "/models/prices/predict?reasons=1", {"rows": [{"area": 100, "town": "A"}]})
    [price] = json.loads(reply)["predictions"]
    if abs(price - 300) > 30:
        sys.exit(f"The model predicts {price}, and not about 300.")
    for view in ("figures/importance?format=png", "export?format=onnx"):
        ask(port, f"/models/prices/{view}")


def main() -> None:
    os.environ["FOREST_GARROTE_JOB_NICENESS"] = "0"  # or the job would starve on a busy machine
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    with TemporaryDirectory() as data, TemporaryFile() as log:
        flags = ["--host", "127.0.0.1", "--port", str(port), "--data-dir", data]
        with subprocess.Popen(["forest-garrote", "serve", *flags], stderr=log) as server:
            try:
                wait_until_ready(server, port)
                use(port)
            finally:
                server.terminate()
                server.wait()
                log.seek(0)
                print(lines := log.read().decode(), end="", file=sys.stderr)
    if "is compiling" in lines:
        sys.exit("The kernels were compiled again, so the image's cache was not used.")
    print("Trained and predicted.")


if __name__ == "__main__":
    main()
