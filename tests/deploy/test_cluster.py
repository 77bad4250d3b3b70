"""Helm installs the chart on a real API server, and the pilot scales with the account that the chart gave it."""

import os
from unittest import mock

import pytest
import yaml

from coerr.pilot.findings import Finding
from coerr.pilot.targets.base import TargetError
from coerr.pilot.targets.registry import target_of
from coerr.pilot.targets.scaler import Order, Scaler
from tests.deploy.control_plane import ControlPlane
from tests.deploy.tools import CHART, run
from tests.pilot.stand_ins import SetClock, settings_of
from tests.support.processes import environment

pytestmark = pytest.mark.system

VALUES = {
    "image": {"repository": "example.com/coerr"},
    "databaseUrl": {"secretName": "secrets"},
    "adminKey": {"secretName": "secrets"},
    "fleet": "budget: 8\nsites: [{id: NO}]\n",
    "dashboard": {"enabled": True},
    "pilot": {
        "file": "demand: {prometheus: 'http://127.0.0.1:1', counter: tasks}\n",
        "key": {"secretName": "secrets"},
        "workloads": [{"namespace": "shop", "deployments": ["web", "rivalled", "absent"], "statefulsets": ["db"]}],
    },
}
APPS = "/apis/apps/v1/namespaces"
BY_NAME = {"kubernetes": {"namespace": "shop", "deployment": "{site}"}}
SIZES = [0, 2, 4, 6]


def put(cluster, place, name, replicas):
    labels = {"app": name}
    pod = {"metadata": {"labels": labels}, "spec": {"containers": [{"name": name, "image": "example.com/shop"}]}}
    spec = {"replicas": replicas, "selector": {"matchLabels": labels}, "template": pod}
    cluster.ask("POST", f"{APPS}/{place}", {"metadata": {"name": name}, "spec": spec})


def replicas(cluster, path):
    return cluster.ask("GET", f"{APPS}/{path}")["spec"]["replicas"]


def target(site, apply=BY_NAME):
    return target_of(settings_of(apply=apply), site)


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The Kubernetes client acts as the chart's pilot meanwhile."""
    folder = tmp_path_factory.mktemp("cluster")
    with ControlPlane(folder) as cluster:
        for namespace in ("edge", "shop", "bank"):
            cluster.ask("POST", "/api/v1/namespaces", {"metadata": {"name": namespace}})
        (folder / "values.yaml").write_text(yaml.safe_dump(VALUES))
        release = ["coerr", CHART, "--namespace=edge", "--values", folder / "values.yaml"]
        admin = environment(**cluster.variables(folder / "admin"))
        run("helm", "install", *release, env=admin)
        run("helm", "upgrade", *release, "--set=replicas=3", env=admin)
        pilot = cluster.ask("GET", f"{APPS}/edge/deployments/coerr-pilot")["spec"]["template"]["spec"]
        token = cluster.token_of("edge", pilot["serviceAccountName"])
        with mock.patch.dict(os.environ, cluster.variables(folder / "pilot", token)):
            yield cluster


def test_the_chart_installs_and_upgrades(cluster):
    assert replicas(cluster, "edge/deployments/coerr") == 3
    assert list(cluster.ask("GET", "/api/v1/namespaces/edge/configmaps/coerr")["data"].values()) == [VALUES["fleet"]]


def test_the_pilot_scales_mends_drift_and_counts_ready_pods(cluster):
    put(cluster, "shop/deployments", "web", 6)
    put(cluster, "shop/statefulsets", "db", 0)
    database = {"kubernetes": {"namespace": "shop", "statefulset": "db"}}
    scaler = Scaler(settings_of(apply=BY_NAME, sites={"db": {"apply": database}}), SetClock(0))
    order = Order({"web": 0, "db": 4}, {"web": "", "db": ""}, {}, 60)

    for changed in ({"web", "db"}, set(), {"web"}):
        scaler.apply(order)
        assert (scaler.failures, scaler.changed) == ({}, changed)
        assert (replicas(cluster, "shop/deployments/web"), replicas(cluster, "shop/statefulsets/db")) == (0, 4)
        if not changed:
            cluster.ask("PATCH", f"{APPS}/shop/deployments/web", {"spec": {"replicas": 3}})

    cluster.ask("PATCH", f"{APPS}/shop/statefulsets/db/status", {"status": {"replicas": 4, "readyReplicas": 3}})
    assert target("db", database).running() == 3
    assert target("db", database).check(SIZES) == target("web").check(SIZES) == []


@pytest.mark.parametrize(("namespace", "name"), [("shop", "payments"), ("bank", "web")])
def test_the_pilot_cannot_scale_what_the_values_do_not_name(cluster, namespace, name):
    put(cluster, f"{namespace}/deployments", name, 2)
    workload = target(name, {"kubernetes": {"namespace": namespace, "deployment": name}})
    with pytest.raises(TargetError, match=r"answered 403: .*cannot patch"):
        workload.scale("", 0)
    with pytest.raises(TargetError, match="answered 403"):
        workload.check(SIZES)
    assert replicas(cluster, f"{namespace}/deployments/{name}") == 2


def test_a_check_finds_an_autoscaler_and_a_missing_workload_and_writes_nothing(cluster):
    put(cluster, "shop/deployments", "rivalled", 2)
    scaler = {"scaleTargetRef": {"apiVersion": "apps/v1", "kind": "Deployment", "name": "rivalled"}, "maxReplicas": 9}
    scalers = "/apis/autoscaling/v2/namespaces/shop/horizontalpodautoscalers"
    cluster.ask("POST", scalers, {"metadata": {"name": "rival"}, "spec": scaler})
    before = cluster.ask("GET", f"{APPS}/shop/deployments/rivalled")
    assert target("rivalled").check(SIZES) == [
        Finding('the HorizontalPodAutoscaler "rival" scales it too; remove that')
    ]
    assert cluster.ask("GET", f"{APPS}/shop/deployments/rivalled") == before
    with pytest.raises(TargetError, match="Deployment shop/absent: not found"):
        target("absent").check(SIZES)
