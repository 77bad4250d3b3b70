"""What can be checked of the image, Compose and Grafana without running them."""

import json
import re
import sys
from pathlib import Path

import pytest
import yaml

from coerr.api.bodies import BODY_SECONDS
from tests.deploy.stack import compose_services, image_says
from tests.deploy.tools import BIN, DASHBOARD, run
from tests.support.processes import ROOT

pytestmark = pytest.mark.system


@pytest.fixture(scope="module")
def services():
    return compose_services()


def test_the_dockerfile_passes_hadolint():
    run(BIN / "hadolint", ROOT / "Dockerfile")


def test_the_build_gets_all_that_it_copies():
    copied = re.findall(r"^COPY (?!--from)(.*) \S+$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)
    let_in = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert sorted(" ".join(copied).split()) == sorted(let_in)
    assert all((ROOT / path).exists() for path in let_in)


def test_images_are_pinned(services):
    images = [service["image"] for service in services.values() if "build" not in service]
    assert len(images) == 3
    assert all(re.search(r":v?\d+\.\d+", image) for image in images)


def test_ports_are_published_on_loopback_alone(services):
    published = {
        name: (port["host_ip"], port["target"]) for name, each in services.items() for port in each.get("ports", [])
    }
    assert published == {
        "coerr": ("127.0.0.1", int(image_says("EXPOSE"))),
        "prometheus": ("127.0.0.1", 9090),
        "grafana": ("127.0.0.1", 3000),
    }


def test_the_grace_period_outlasts_the_requests_in_flight(services):
    minutes, seconds = re.fullmatch(r"(\d+)m(\d+)s", services["coerr"]["stop_grace_period"]).groups()
    assert 60 * int(minutes) + int(seconds) > BODY_SECONDS


def test_every_demo_credential_says_so_and_can_be_replaced(services):
    assert "demo-" in json.dumps(services)
    replaced = compose_services(COERR_ADMIN_KEY="a", POSTGRES_PASSWORD="b", GRAFANA_PASSWORD="c")
    assert "demo-" not in json.dumps(replaced)


def test_grafana_is_provisioned_with_the_dashboard(services):
    grafana = services["grafana"]
    mounted = {
        Path(mount["target"], file.name): file
        for mount in grafana["volumes"]
        if mount["type"] == "bind"
        for file in Path(mount["source"]).iterdir()
    }
    provisioning = Path("/etc/grafana/provisioning")
    (provider,) = yaml.safe_load(mounted[provisioning / "dashboards/coerr.yml"].read_text())["providers"]
    home = Path(grafana["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert (mounted[home], str(home.parent)) == (DASHBOARD, provider["options"]["path"])

    (source,) = yaml.safe_load(mounted[provisioning / "datasources/prometheus.yml"].read_text())["datasources"]
    prometheus = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())
    assert source["jsonData"]["timeInterval"] == prometheus["global"]["scrape_interval"]


def test_the_dashboard_is_what_its_generator_prints():
    printed = run(sys.executable, ROOT / "deploy/grafana/generate.py")
    assert json.loads(printed) == json.loads(DASHBOARD.read_text())
