"""Generated requests get no 5xx, and no reply outside the OpenAPI document.

FUZZ_EXAMPLES=300 makes it the long run, which also tries every boundary value.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from coerr.api import examples
from tests.support.api import FleetDriver, body
from tests.support.forking import ForkedServer
from tests.support.processes import ROOT, environment

pytestmark = pytest.mark.long

LONG_RUN = os.environ.get("FUZZ_EXAMPLES")
KEY = "a-key-for-generated-requests"
CHECKS = (
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
)


def test_generated_requests_get_only_documented_replies(postgres, tmp_path):
    with ForkedServer(postgres.new_database(), "--database-timeout", 60, COERR_ADMIN_KEY=KEY) as server:
        for name in ("default", "changing"):
            fleet = FleetDriver(server.http, name, **examples.FLEET)
            fleet.decide(examples.SLOT)
            fleet.observe(examples.SLOT, {"north": 280})
            body(server.http.post("/decide", json={"fleet": name}))
            body(server.http.post(f"{fleet.path}/overrides", json=examples.OVERRIDE), 201)
        command = [
            Path(sys.executable).with_name("schemathesis"),
            *("run", f"{server.url}/openapi.json", "--header", f"Authorization: Bearer {KEY}"),
            *("--seed", "1", "--generation-database", "none", "--checks", ",".join(CHECKS)),
            *("--phases", "examples,coverage,fuzzing" if LONG_RUN else "examples,fuzzing"),
            *("--max-examples", LONG_RUN or "12", "--request-timeout", "120", "--suppress-health-check", "all"),
            *("--no-shrink", "--continue-on-failure", "--no-color"),
        ]
        variables = environment(SCHEMATHESIS_HOOKS="tests.support.fuzz_hooks", PYTHONPATH=ROOT, NO_PROXY="127.0.0.1")
        result = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        entries = [json.loads(line) for line in server.log().splitlines()]
        assert [entry for entry in entries if entry["level"] == "error"] == []
        assert result.returncode == 0, result.stdout + result.stderr
        print(result.stdout)

        served = re.findall(r'coerr_http_requests_total{route="(.*)",status="2', server.http.get("/metrics").text)
        assert set(body(server.http.get("/openapi.json"))["paths"]) - set(served) == set()
        assert body(server.http.get("/fleets/default/summary"))["decisions"] > 2
