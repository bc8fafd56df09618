"""The container files and the operations page agree with the settings."""

import json
import os
import re
import subprocess
import sys
import tempfile
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from forest_garrote_service.metrics import Metrics
from forest_garrote_service.settings import PREFIX, Settings

ROOT = Path(__file__).parents[2]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
MANUAL = (ROOT / "docs/operations.md").read_text()
SETTINGS = {name.upper() for name in Settings.model_fields}


def test_the_manual_lists_every_setting_with_its_default():
    listed = dict(re.findall(r"^\| `([A-Z_]+)` \| (.*?) \|", MANUAL, re.MULTILINE))
    assert set(listed) == SETTINGS
    given = {name.lower(): text.strip("`") for name, text in listed.items() if text[0] == "`"}
    defaults = {name: field.default for name, field in Settings.model_fields.items()}
    assert dict(Settings(**defaults | given)) == defaults
    assert not any(default for name, default in defaults.items() if name not in given)


@pytest.mark.parametrize(
    "name",
    [
        "Dockerfile",
        "docker-compose.yml",
        "docker-compose.postgres.yml",
        "deploy/kubernetes.yaml",
        "docs/operations.md",
    ],
)
def test_only_real_settings_are_named(name):
    named = set(re.findall(rf"{PREFIX}([A-Z_]+)", (ROOT / name).read_text()))
    assert named
    assert named <= SETTINGS


def test_compose_publishes_on_loopback_alone_and_keeps_the_data():
    files = [yaml.safe_load(path.read_text()) for path in sorted(ROOT.glob("docker-compose*.yml"))]
    services = [service for file in files for service in file["services"].values()]
    assert [port for one in services for port in one.get("ports", [])] == ["127.0.0.1:8000:8000"]
    [data_dir] = re.findall(rf"{PREFIX}DATA_DIR=(\S+)", DOCKERFILE)
    assert files[-1]["services"]["server"]["volumes"] == [f"data:{data_dir}"]


@pytest.mark.parametrize("status", [HTTPStatus.OK, HTTPStatus.SERVICE_UNAVAILABLE])
def test_the_health_check_follows_the_readiness_probe(status):
    class Probe(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(status if self.path == "/health/ready" else HTTPStatus.NOT_FOUND)
            self.end_headers()

    _, *arguments = json.loads(re.search(r"HEALTHCHECK.*\n\s*CMD (.*)", DOCKERFILE)[1])
    with HTTPServer(("127.0.0.1", 0), Probe) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        environment = {f"{PREFIX}PORT": str(server.server_port)}
        check = subprocess.run([sys.executable, *arguments], env=environment, check=False)
    assert check.returncode == (status != HTTPStatus.OK)


def test_the_manifests_give_valid_settings_and_leave_a_job_its_memory():
    documents = [*yaml.safe_load_all((ROOT / "deploy/kubernetes.yaml").read_text())]
    service, server, _, worker = (document["spec"] for document in documents)
    assert service["selector"] == server["template"]["metadata"]["labels"]

    def read(deployment):
        [container] = deployment["template"]["spec"]["containers"]
        given = {one["name"]: one["value"] for one in container["env"] if "value" in one}
        settings = Settings(**{name.removeprefix(PREFIX).lower(): v for name, v in given.items()})
        return settings, int(container["resources"]["limits"]["memory"].removesuffix("Gi")) * 2**30

    for deployment in server, worker:
        assert "replicas" not in deployment  # or applying the file would undo any scaling
        [container] = deployment["template"]["spec"]["containers"]
        assert container["livenessProbe"]["httpGet"]["port"] == container["ports"][0]["name"]
    assert container["args"] == ["worker", "--port", str(container["ports"][0]["containerPort"])]

    settings, memory = read(server)
    assert 4 * settings.in_flight_bytes + settings.cache_bytes < memory
    assert settings.drain_seconds < server["template"]["spec"]["terminationGracePeriodSeconds"]
    settings, memory = read(worker)
    assert settings.job_slots * settings.job_memory_bytes < memory


@pytest.mark.parametrize("mode", [0o777, 0o555], ids=["writable", "read-only"])
def test_the_entrypoint_copies_a_cache_that_it_cannot_write_to(mode):
    with tempfile.TemporaryDirectory() as name:  # pytest's folders are closed to other users
        folder, cache = Path(name), Path(name) / "cache" / "numba"
        cache.mkdir(parents=True)
        (cache / "kernel").write_text("compiled\n")
        folder.chmod(0o777)
        cache.chmod(mode)
        show = 'cd "$NUMBA_CACHE_DIR" && touch new && cat kernel && pwd'
        script = (ROOT / "docker-entrypoint.sh").read_text()
        for _ in range(2):  # a restart must not add a second copy
            content, used = subprocess.check_output(
                ["sh", "-c", script, "entrypoint", "sh", "-c", show],
                env={"PATH": os.defpath, "NUMBA_CACHE_DIR": str(cache), "TMPDIR": name},
                user="nobody" if os.geteuid() == 0 else None,  # root may write anywhere
                cwd=folder,
                text=True,
            ).splitlines()
            assert (content, used == str(cache)) == ("compiled", mode == 0o777)
        assert len(list(folder.iterdir())) == (1 if mode == 0o777 else 2)


def test_the_alert_rules_and_the_manual_name_only_real_metrics():
    metrics = Metrics()
    metrics.count_requests("POST", "/", 200, "m", [0.1], 1)
    metrics.count_traffic(SimpleNamespace(name="m"), [0, 0, 0], 0.0)
    real = set(re.findall(r"forest_garrote_\w+", metrics.render({"queued": 0}).decode()))
    [group] = yaml.safe_load((ROOT / "deploy/alerts.yaml").read_text())["groups"]
    for text in " ".join(rule["expr"] for rule in group["rules"]), MANUAL:
        assert set() < set(re.findall(r"forest_garrote_\w+", text)) <= real
