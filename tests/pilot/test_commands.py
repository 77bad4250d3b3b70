"""`coerr pilot` as a process, on the real clock."""

import json
import re
import subprocess
import time

import httpx
import psutil
import pytest
import yaml

from coerr.client import Client
from coerr.model.slots import DAY
from tests.demo.running import running
from tests.howto.pages import blocks, shell, shell_environment
from tests.pilot.clouds import Cluster, kubeconfig
from tests.pilot.sources import Prometheus, steady
from tests.pilot.stand_ins import Recorder
from tests.support.processes import ROOT, Server, coerr, free_port, wait_until

pytestmark = pytest.mark.system

NOW, KEY = int(time.time()), "commands-test-key"
RATES = {"fra": 0.2, "ams": 0.02, "=cmd|x": 0.1}
QUICK = {"history_days": 0, "settle_seconds": 0}
PAGE = "start/history-to-live.md"


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    series = [
        steady("http_requests_total", NOW - 4 * DAY, NOW + 3600, rate, every=60, job=job, region=region)
        for region, rate in RATES.items()
        for job in (["odd"] if "=" in region else ["shop", "odd"])
    ]
    with Prometheus(tmp_path_factory.mktemp("prometheus"), series) as server:
        yield server


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Server(f"sqlite:///{tmp_path_factory.mktemp('service') / 'coerr.db'}", COERR_ADMIN_KEY=KEY) as server:
        yield server


@pytest.fixture
def write(prometheus, tmp_path):
    def write(demand=(), **fields):
        counter = {"prometheus": prometheus.url, "counter": 'http_requests_total{job="odd"}', "site_label": "region"}
        (tmp_path / "pilot.yaml").write_text(yaml.safe_dump({"demand": counter | dict(demand), **fields}))
        return tmp_path / "pilot.yaml"

    return write


def test_a_real_teams_path_leads_from_prometheus_to_scaled_workloads(prometheus, tmp_path):
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    source, apply = (each.replace("http://127.0.0.1:9090", prometheus.url) for each in blocks(PAGE, "yaml", url))
    pull, backtest, serve, shadow, go_live = blocks(PAGE, "sh", url)
    (tmp_path / "pilot.yaml").write_text(f"{source}  settle_seconds: 0\n")
    in_readme = blocks("../README.md", "sh")[0].splitlines()
    on_the_page = "".join([pull, backtest, serve, shadow, go_live]).splitlines()
    assert {line.partition("#")[0].strip(" &") for line in in_readme} <= set(on_the_page)

    assert "hindsight" in shell(pull.replace("--slot-minutes 5", "--slot-minutes 180") + backtest, tmp_path)
    variables = shell_environment(COERR_PORT=port, COERR_LOG_LEVEL="error")
    with (
        Cluster() as fra,
        Cluster() as ams,
        Client(url) as client,
        subprocess.Popen(f"exec {serve}", shell=True, cwd=tmp_path, env=variables) as process,
    ):
        try:
            contexts = kubeconfig(tmp_path / "kubeconfig", {"fra": fra.url, "ams": ams.url})
            contexts.pop("no_proxy")
            for cluster in (fra, ams):
                cluster.put("web", 9)
            wait_until(lambda: process.poll() is not None or client.ready(), "coerr to serve")

            def once(script):
                return shell(
                    re.sub(r"^coerr pilot pilot.yaml$", r"\g<0> --once", script, flags=re.M), tmp_path, **contexts
                )

            assert "In shadow" in once(shadow)
            assert client.summary().observations >= 2 * 31
            assert (fra.replicas("web"), ams.replicas("web")) == (9, 9)
            with (tmp_path / "pilot.yaml").open("a") as file:
                file.write(apply)
            assert "No problem found" in once(go_live)
            [decision] = client.slots(order="newest", limit=1).items
            assert {"fra": fra.replicas("web"), "ams": ams.replicas("web")} == decision.rental
            assert (decision.rental["fra"] > 0, decision.warnings) == (True, [])
        finally:
            process.kill()


def test_a_check_outwaits_a_service_that_is_starting(write):
    """The README runs it right after `coerr serve &`."""
    with Recorder(lambda request: (503, "") if len(starting.requests) <= 3 else (418, "up")) as starting:
        assert "service: 418" in coerr("pilot", write(service={"url": starting.url}), "--check").stdout


def test_it_runs_until_stopped_with_json_logs_probes_and_metrics(write, service):
    port = free_port()
    with (
        Recorder(lambda request: (403, request.headers["Authorization"])) as hook,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as probes,
    ):
        service.http.put("/fleets/default", json={"budget": 4, "sites": [{"id": 'a"b'}]}).raise_for_status()
        apply = {"webhook": {"url": hook.url, "bearer_token": {"env": "TOKEN"}}}
        file = write(QUICK, service={"url": service.url}, apply=apply, interval_seconds=0.1)
        assert coerr("pilot", file, "--once", COERR_KEY=KEY, TOKEN="hunter2-hunter2").returncode == 1
        hook.posted()

        with running("pilot", file, "--port", port, COERR_KEY=KEY, TOKEN="hunter2-hunter2") as pilot:
            wait_until(lambda: len(hook.requests) > 1, "two passes")
            assert (probes.get("/healthz").status_code, probes.get("/readyz").text) == (200, "failed: apply\n")
            metrics = probes.get("/metrics").text
            hook.answer = lambda request: (200, "")
            wait_until(lambda: probes.get("/readyz").is_success, "a pass that works")
            assert "site_failing{" not in probes.get("/metrics").text
            pilot.terminate()
            log = pilot.communicate(timeout=60)[1]

    assert pilot.returncode == 0
    assert "hunter2" not in log
    assert any("answered 403 Bearer [redacted]" in json.loads(line)["message"] for line in log.splitlines())
    assert 'coerr_pilot_site_failing{fleet="default",site="a\\"b"} 1.0' in metrics
    assert 'coerr_pilot_step_failed{fleet="default",step="apply"} 1.0' in metrics
    subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True, check=True)
    exported = set(re.findall(r"^# TYPE (\w+)", metrics, re.MULTILINE))
    documented = re.findall(r"`(_\w+)", (ROOT / "docs/reference/pilot.md").read_text())
    assert exported == {f"coerr_pilot{name}" for name in documented}
    alerts = (ROOT / "deploy/helm/coerr/files/pilot-alerts.yml").read_text()
    assert set(re.findall(r"coerr_\w+", alerts)) <= exported


def test_a_pilot_that_is_stopped_leaves_no_program_behind(write, service, tmp_path):
    service.http.put("/fleets/stopped", json={"budget": 4, "sites": [{"id": "fra"}]}).raise_for_status()
    started = tmp_path / "started"
    apply = {"command": ["sh", "-c", f"echo $$ > {started}; exec sleep 60", "{vms}"]}
    file = write(QUICK, service={"url": service.url, "fleet": "stopped"}, apply=apply, timeout_seconds=1)
    with running("pilot", file, "--once", COERR_KEY=KEY) as pilot:
        program = int(wait_until(lambda: started.exists() and started.read_text(), "the program to start"))
        pilot.terminate()
        assert pilot.wait(60) != 0
    assert not psutil.pid_exists(program)
