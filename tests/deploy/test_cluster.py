"""Helm installs the chart on a real API server, and the pilot scales with the account that the chart gave it."""

import contextlib
import os
from unittest import mock

import pytest
import yaml

from coerr.pilot.findings import Finding
from coerr.pilot.targets.base import TargetError
from coerr.pilot.targets.registry import target_of
from coerr.pilot.targets.scaler import Order, Scaler
from tests.deploy.control_plane import ControlPlane
from tests.deploy.tools import CHART, attempt, run
from tests.pilot.stand_ins import SetClock, settings_of
from tests.support.processes import environment, wait_until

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
        "workloads": [
            {
                "namespace": "shop",
                "deployments": ["web", "rivalled", "absent", "charted", "floored"],
                "statefulsets": ["db"],
                "hpas": ["floored"],
            }
        ],
    },
}
APPS = "/apis/apps/v1/namespaces"
BY_NAME = {"kubernetes": {"namespace": "shop", "deployment": "{site}"}}
BY_HPA = {"kubernetes": {"namespace": "shop", "hpa": "{site}"}}
HPAS = "/apis/autoscaling/v2/namespaces/shop/horizontalpodautoscalers"
METRICS = "external.metrics.k8s.io"
SIZES = [0, 2, 4, 6]


def workload_spec(name):
    labels = {"app": name}
    pod = {"metadata": {"labels": labels}, "spec": {"containers": [{"name": name, "image": "example.com/shop"}]}}
    return {"selector": {"matchLabels": labels}, "template": pod}


def put(cluster, place, name, replicas):
    spec = {"replicas": replicas, **workload_spec(name)}
    cluster.ask("POST", f"{APPS}/{place}?fieldManager=installer", {"metadata": {"name": name}, "spec": spec})


def put_hpa(cluster, name, workload, **spec):
    spec["scaleTargetRef"] = {"apiVersion": "apps/v1", "kind": "Deployment", "name": workload}
    cluster.ask("POST", HPAS, {"metadata": {"name": name}, "spec": {"maxReplicas": 9, **spec}})


def problems(found):
    return [finding.text for finding in found if finding.is_problem]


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


def test_the_pilot_scales_corrects_drift_and_counts_ready_pods(cluster):
    put(cluster, "shop/deployments", "web", 6)
    put(cluster, "shop/statefulsets", "db", 0)
    database = {"kubernetes": {"namespace": "shop", "statefulset": "db"}}
    scaler = Scaler(settings_of(apply=BY_NAME, sites={"db": {"apply": database}}), SetClock(0))
    order = Order({"web": 0, "db": 4}, {"web": "", "db": ""}, {}, 60)

    for changed in ({"web", "db"}, set(), {"web"}):
        results = scaler.apply(order)
        assert (scaler.failures, {site for site in results if results[site].resized}) == ({}, changed)
        assert (replicas(cluster, "shop/deployments/web"), replicas(cluster, "shop/statefulsets/db")) == (0, 4)
        if not changed:
            cluster.ask("PATCH", f"{APPS}/shop/deployments/web", {"spec": {"replicas": 3}})

    cluster.ask("PATCH", f"{APPS}/shop/statefulsets/db/status", {"status": {"replicas": 4, "readyReplicas": 3}})
    assert target("db", database).read() == (4, 3)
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
    put_hpa(cluster, "rival", "rivalled")
    before = cluster.ask("GET", f"{APPS}/shop/deployments/rivalled")
    assert target("rivalled").check(SIZES) == [
        Finding(
            '"installer" last wrote spec.replicas of the Deployment; '
            "if it will do so again, remove replicas from its manifest or chart",
            False,
        ),
        Finding(
            'the HorizontalPodAutoscaler "rival" scales it too; '
            "remove that, or keep it and give hpa: rival in place of the workload"
        ),
    ]
    assert cluster.ask("GET", f"{APPS}/shop/deployments/rivalled") == before
    with pytest.raises(TargetError, match="Deployment shop/absent: not found"):
        target("absent").check(SIZES)
    with pytest.raises(TargetError, match="answered 403"):
        target("rival", BY_HPA).scale("", 2)


def test_a_check_names_the_chart_that_would_conflict_and_its_remedy_works(cluster, tmp_path):
    chart = tmp_path / "shop"
    (chart / "templates").mkdir(parents=True)
    (chart / "Chart.yaml").write_text("{apiVersion: v2, name: shop, version: 1.0.0}")

    def upgrade(**spec):
        manifest = {"apiVersion": "apps/v1", "kind": "Deployment", "metadata": {"name": "charted"}}
        (chart / "templates/web.yaml").write_text(yaml.safe_dump({**manifest, "spec": workload_spec("charted") | spec}))
        admin = environment(**cluster.variables(tmp_path / "admin"))
        return attempt("helm", "upgrade", "--install", "shop", chart, "--namespace=shop", env=admin)

    assert upgrade(replicas=2).returncode == 0
    [problem] = problems(target("charted").check(SIZES))
    assert problem.startswith('"helm" owns spec.replicas of the Deployment')
    assert problem.endswith("remove replicas from its manifest or chart")

    target("charted").scale("", 4)
    assert "conflict" in upgrade(replicas=2).stderr
    assert '"helm" applies the Deployment' in target("charted").check(SIZES)[0].text
    assert (upgrade().returncode, replicas(cluster, "shop/deployments/charted")) == (0, 4)
    assert problems(target("charted").check(SIZES)) == []


def serve_a_metric(cluster):
    """A custom resource answers at the path of the external metrics API. Gives the function that sets the load."""
    schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
    definition = {
        "metadata": {"name": f"load.{METRICS}", "annotations": {"api-approved.kubernetes.io": "unapproved"}},
        "spec": {
            "group": METRICS,
            "scope": "Namespaced",
            "names": {"plural": "load", "kind": "ExternalMetricValue"},
            "versions": [{"name": "v1beta1", "served": True, "storage": True, "schema": schema}],
        },
    }
    cluster.ask("POST", "/apis/apiextensions.k8s.io/v1/customresourcedefinitions", definition)
    path = f"/apis/{METRICS}/v1beta1/namespaces/shop/load"
    value = {"apiVersion": f"{METRICS}/v1beta1", "kind": "ExternalMetricValue", "metadata": {"name": "now"}}

    def created():
        with contextlib.suppress(AssertionError):
            return cluster.ask("POST", path, {**value, "metricName": "load", "value": "1"})

    wait_until(created, "the metric's path")
    return lambda load: cluster.ask("PATCH", f"{path}/now", {"value": str(load)})


def test_a_real_hpa_follows_the_floor_answers_a_surge_and_is_woken_from_zero(cluster):
    """One pod serves a load of 1."""
    set_load = serve_a_metric(cluster)
    put(cluster, "shop/deployments", "floored", 1)
    metric = {"metric": {"name": "load"}, "target": {"type": "AverageValue", "averageValue": "1"}}
    at_once = {"stabilizationWindowSeconds": 0, "policies": [{"type": "Pods", "value": 9, "periodSeconds": 1}]}
    behavior = {"scaleUp": at_once, "scaleDown": at_once}
    put_hpa(cluster, "floored", "floored", metrics=[{"type": "External", "external": metric}], behavior=behavior)
    scaler = Scaler(settings_of(apply=BY_HPA), SetClock(0))

    def rent(vms):
        return scaler.apply(Order({"floored": vms}, {"floored": ""}, {}, 60))["floored"]

    def reaches(pods):
        wait_until(lambda: replicas(cluster, "shop/deployments/floored") == pods, f"{pods} replicas")

    def ready_pods():
        path = "/api/v1/namespaces/shop/pods"
        for pod in cluster.ask("GET", f"{path}?labelSelector=app=floored")["items"]:
            ready = {"phase": "Running", "conditions": [{"type": "Ready", "status": "True"}]}
            cluster.ask("PATCH", f"{path}/{pod['metadata']['name']}/status", {"status": ready})
        return target("floored", BY_HPA).read().running

    def hpa_is_off():
        conditions = cluster.ask("GET", f"{HPAS}/floored")["status"]["conditions"]
        return "ScalingDisabled" in [each["reason"] for each in conditions]

    assert problems(target("floored", BY_HPA).check([0, 2, 12])) == [
        "its maxReplicas, 9, is under the largest offer, 12; raise it"
    ]
    with cluster.controllers():
        assert rent(3).failure is None
        reaches(3)

        set_load(7)
        reaches(7)
        wait_until(lambda: ready_pods() == 7, "the pods to be counted")
        surge = rent(3)
        assert (surge.reading, surge.resized, surge.corrected) == ((3, 7), False, False)
        assert (rent(2).resized, replicas(cluster, "shop/deployments/floored")) == (True, 7)
        set_load(1)
        reaches(2)

        rent(0)
        set_load(5)
        wait_until(hpa_is_off, "the HPA to turn itself off")
        assert rent(0).reading == (0, 0)
        assert (rent(2).failure, rent(2).corrected) == (None, False)
        reaches(5)

        for _ in range(2):
            capped = rent(12)
            assert "has maxReplicas 9, so its floor is that and not 12" in capped.failure
        assert not capped.corrected
        reaches(9)
