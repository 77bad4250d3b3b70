"""`coerr pull` as a process, on the real clock."""

import subprocess
import time

import pytest
import yaml
from pytest import approx

from coerr.model.slots import DAY, format_time
from tests.pilot.sources import Prometheus, steady
from tests.support.processes import coerr, free_port, wait_until

pytestmark = pytest.mark.system

NOW = int(time.time())
RATES = {"fra": 0.2, "ams": 0.02, "=cmd|x": 0.1}


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    series = [
        steady("http_requests_total", NOW - 4 * DAY, NOW + 3600, rate, every=60, job=job, region=region)
        for region, rate in RATES.items()
        for job in (["odd"] if "=" in region else ["shop", "odd"])
    ]
    with Prometheus(tmp_path_factory.mktemp("prometheus"), series) as server:
        yield server


@pytest.fixture
def write(prometheus, tmp_path):
    def write(demand=(), **fields):
        counter = {"prometheus": prometheus.url, "counter": 'http_requests_total{job="odd"}', "site_label": "region"}
        (tmp_path / "pilot.yaml").write_text(yaml.safe_dump({"demand": counter | dict(demand), **fields}))
        return tmp_path / "pilot.yaml"

    return write


def test_pull_prints_a_trace_that_reads_back(write, tmp_path):
    file = write(sites={"Frankfurt, 1": {"label": "fra"}})
    done = coerr("pull", file, "--days", 1, "--slot-minutes", 60, "--slot-origin", format_time(NOW - 1800))
    assert done.stderr.startswith("Read 24 slots of 60 minutes at 3 sites")
    header, *rows = done.stdout.splitlines()
    figures = {row.partition(",")[2].rpartition(",")[0]: float(row.rpartition(",")[2]) for row in rows}
    assert (header, len(rows)) == ("slot,site,demand", 72)
    assert figures == approx({'"\'=cmd|x"': 360, '"Frankfurt, 1"': 720, "ams": 72})
    again = coerr("trace", "-", "--slot-minutes", 60, "--slot-origin", format_time(NOW - 1800), stdin=done.stdout)
    assert again.stdout == done.stdout


def test_pull_prints_nothing_rather_than_an_empty_trace(write):
    done = coerr("pull", write({"counter": "misspelt"}), "--slot-minutes", 60)
    assert (done.returncode, done.stdout) == (1, "")
    assert "no whole figure" in done.stderr


def test_a_server_behind_tls_needs_its_ca_file(write, tmp_path):
    certificate, key, port = tmp_path / "certificate.pem", tmp_path / "key.pem", free_port()
    names = ["-subj", "/CN=source", "-addext", "subjectAltName=IP:127.0.0.1"]
    make = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-keyout", key, "-out", certificate, *names]
    subprocess.run(make, check=True, capture_output=True)
    flags = ["-tls", f"-tlsCertFile={certificate}", f"-tlsKeyFile={key}", f"-httpListenAddr=127.0.0.1:{port}"]
    flags += ["-httpAuth.username=me", "-httpAuth.password=sesame", f"-storageDataPath={tmp_path / 'data'}"]
    access = {"prometheus": f"https://127.0.0.1:{port}", "basic_auth": {"username": "me", "password": {"env": "WORD"}}}

    def refusal(word="sesame", **more):
        return coerr("pull", write(access | more), "--slot-minutes", 60, "--days", 1, WORD=word).stderr

    with subprocess.Popen(["victoria-metrics", *flags], stderr=subprocess.DEVNULL) as server:
        try:
            wait_until(lambda: "CERTIFICATE_VERIFY_FAILED" in refusal(), "the server to be distrusted")
            assert "check its credentials" in refusal("wrong", ca_file=str(certificate))
            assert "no whole figure" in refusal(ca_file=str(certificate))
        finally:
            server.kill()
