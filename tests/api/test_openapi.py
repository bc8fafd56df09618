"""The OpenAPI document is true: its examples work, and Schemathesis cannot break its promises."""

import subprocess
import sys
from pathlib import Path

from tests.api.samples import import_model

CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)
# Its ids are those of a real model, so that requests get past the 404. Deleting would end that.
CONFIG = """
[parameters]
"path.id" = "{key}"
"path.version" = "1"
"query.wait" = 0

[[operations]]
include-operation-id = "delete_model"
parameters = {{ "path.id" = "nobody" }}
"""


def test_the_examples_work_in_order(client):
    paths, tried = client.get("/openapi.json").json()["paths"], 0
    for path, operations in paths.items():
        content = operations.get("post", {}).get("requestBody", {}).get("content", {})
        for media_type, form in content.items():
            if "example" in form:
                body = {"json" if "json" in media_type else "content": form["example"]}
                query = {"target": "price", "wait": 100} if path == "/models" else None
                version = client.get("/models/houses").json().get("version")
                url, headers = (
                    path.format(id="houses", version=version),
                    {"Content-Type": media_type},
                )
                reply = client.post(url, params=query, headers=headers, **body)
                assert reply.status_code in (200, 201), reply.text
                tried += 1
    assert tried > 8


def test_schemathesis_finds_nothing(server, files, tmp_path):
    import_model(server.client, files[1], name="fuzzed")
    (tmp_path / "schemathesis.toml").write_text(CONFIG.format(key="fuzzed"))
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server.url}/openapi.json"]
    command += ["--checks", ",".join(CHECKS), "--phases", "fuzzing", "--max-examples", "10"]
    command += ["--seed", "0", "--suppress-health-check", "all", "--generation-database", "none"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=900)
    assert run.returncode == 0, run.stdout[-6000:] + run.stderr
    assert '"path":"/models/fuzzed/patterns","status":200' in server.log()
