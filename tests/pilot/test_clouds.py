"""The official clients against emulators."""

import os
from unittest import mock

import pytest

from coerr.pilot.findings import Finding
from coerr.pilot.targets.base import TargetBusy, TargetError
from coerr.pilot.targets.registry import target_of
from coerr.pilot.targets.scaler import Order, Scaler
from tests.pilot.clouds import REGION, Aws, Cluster, kubeconfig
from tests.pilot.stand_ins import Recorder, SetClock, settings_of

pytestmark = pytest.mark.system

WEB = {"kubernetes": {"context": "{site}", "namespace": "shop", "deployment": "web"}}
SIZES = [0, 2, 4, 6]


def target(apply, site):
    return target_of(settings_of(apply=apply), site)


def problems(found):
    return [finding.text for finding in found if finding.is_problem]


@pytest.fixture
def clusters(tmp_path):
    with Cluster() as north, Cluster() as south, Recorder() as api:
        urls = {"north": north.url, "south": south.url, "recorded": api.url}
        with mock.patch.dict(os.environ, kubeconfig(tmp_path / "kubeconfig", urls)):
            yield north, south, api


def test_each_context_is_scaled_and_its_drift_mended(clusters):
    north, south, _ = clusters
    north.put("web", 6)
    south.put("db", 0, "statefulsets")
    database = {"kubernetes": {"context": "south", "namespace": "shop", "statefulset": "db"}}
    scaler = Scaler(settings_of(apply=WEB, sites={"south": {"apply": database}}), SetClock(0))
    order = Order({"north": 0, "south": 4}, {"north": "", "south": ""}, {}, 60)

    for changed in ({"north", "south"}, set(), {"north"}):
        scaler.apply(order)
        assert (scaler.failures, scaler.changed) == ({}, changed)
        assert (north.replicas("web"), south.replicas("db", "statefulsets")) == (0, 4)
        if not changed:
            north.put("web", 3)


@pytest.mark.parametrize(
    ("status", "running"),
    [
        ({"replicas": 4, "readyReplicas": 3}, 3),
        ({"replicas": 4}, 0),
        ({"replicas": 5, "readyReplicas": 5}, 4),
        ({}, None),
    ],
)
def test_only_ready_pods_run(clusters, status, running):
    clusters[0].put("web", 4, **status)
    assert target(WEB, "north").running() == running


def test_requests_fit_the_apis_schema_and_a_check_is_a_dry_run(clusters):
    """kmock takes any body, and answers the scale subresource with the whole workload."""
    import kubernetes_validate

    api = clusters[2]
    scale = {"apiVersion": "autoscaling/v1", "kind": "Scale", "metadata": {"name": "web"}, "spec": {}}
    api.answer = lambda request: (200, scale)
    workload = target(WEB, "recorded")
    assert workload.size() == 0
    workload.scale("", 4)
    assert workload.check(SIZES) == []

    real, dry = (request for request in api.requests if request.method != "GET")
    assert real.target == "/apis/apps/v1/namespaces/shop/deployments/web/scale?fieldManager=coerr-pilot"
    assert (real.method, real.headers["Content-Type"]) == ("PATCH", "application/merge-patch+json")
    assert "Bearer dummy" in real.headers.values()
    assert (real.json, dry.json, dry.fields["dryRun"]) == ({"spec": {"replicas": 4}}, {"spec": {"replicas": 0}}, "All")
    kubernetes_validate.validate(scale | real.json, "1.33", strict=True)


def test_a_check_finds_an_autoscaler_a_missing_workload_and_a_missing_permission(clusters):
    north, _, api = clusters
    north.put("web", 2)
    for name, workload in (("rival", "web"), ("other", "api")):
        scaler = {"metadata": {"name": name}, "spec": {"scaleTargetRef": {"kind": "Deployment", "name": workload}}}
        north.api.objects["autoscaling/v2/horizontalpodautoscalers", "shop", name] = scaler
    assert problems(target(WEB, "north").check(SIZES)) == [
        'the HorizontalPodAutoscaler "rival" scales it too; remove that'
    ]
    with pytest.raises(TargetError, match='Deployment shop/web in "south": not found'):
        target(WEB, "south").check(SIZES)
    api.answer = lambda request: (200, {}) if request.method == "GET" else (403, {"message": "cannot patch resource"})
    with pytest.raises(TargetError, match="answered 403: cannot patch resource"):
        target(WEB, "recorded").check(SIZES)
    with pytest.raises(TargetError, match=r"cannot use the kubeconfig.*nowhere"):
        target(WEB, "nowhere").size()
    north.stop()
    with pytest.raises(TargetBusy, match="no reply"):
        target(WEB, "north").size()


def test_in_a_pod_a_site_with_no_context_is_in_the_pods_own_cluster(clusters, tmp_path, monkeypatch):
    """Unless a kubeconfig has a current context, as with kubectl."""
    from kubernetes.config import incluster_config

    north, south, _ = clusters
    north.put("web", 1)
    south.put("web", 2)
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
    monkeypatch.setattr(incluster_config, "load_incluster_config", lambda into: setattr(into, "host", south.url))
    own = target({"kubernetes": {"namespace": "shop", "deployment": "web"}}, "any")
    assert own.size() == 1
    (tmp_path / "others").write_text((tmp_path / "kubeconfig").read_text().replace("current-context: north\n", ""))
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "others"))
    assert (own.size(), target(WEB, "north").size()) == (2, 1)


def test_an_id_cannot_lead_to_another_path():
    with pytest.raises(TargetError, match="cannot be a name in Kubernetes"):
        target({"kubernetes": {"deployment": "{site}"}}, "../../secrets")


@pytest.fixture(scope="module")
def aws():
    aws = Aws()
    with mock.patch.dict(os.environ, aws.variables), aws:
        yield aws


def group(site):
    return target({"aws": {"region": REGION, "group": "shop-{site}"}}, site)


def test_a_group_is_scaled_and_says_what_serves(aws):
    aws.put("shop-a&b 東京")
    scaled = group("a&b 東京")
    scaled.scale("", 4)
    assert (aws.sizes()["shop-a&b 東京"], scaled.size(), scaled.running()) == (4, 4, 4)
    instance = aws.api.describe_auto_scaling_instances()["AutoScalingInstances"][0]
    aws.api.enter_standby(
        AutoScalingGroupName="shop-a&b 東京", InstanceIds=[instance["InstanceId"]], ShouldDecrementDesiredCapacity=True
    )
    assert scaled.running() == 3
    assert problems(scaled.check(SIZES)) == []


def test_a_group_goes_as_near_as_its_bounds_allow_and_a_check_warns_of_them(aws):
    aws.put("shop-tight", 2, least=1, most=4)
    aws.api.put_scaling_policy(
        AutoScalingGroupName="shop-tight", PolicyName="cpu", AdjustmentType="ChangeInCapacity", ScalingAdjustment=1
    )
    assert problems(group("tight").check(SIZES)) == [
        "its maximum, 4, is under the largest offer, 6",
        "its minimum, 1, is over the smallest rental, 0",
        'the policy or scheduled action "cpu" scales it too; remove that',
    ]
    assert aws.sizes()["shop-tight"] == 2
    for vms, nearest in ((6, 4), (0, 1)):
        with pytest.raises(TargetError, match=f"allows 1 to 4 VMs, so it has {nearest} and not {vms}"):
            group("tight").scale("", vms)
        assert aws.sizes()["shop-tight"] == nearest
    with pytest.raises(TargetError, match="not found"):
        group("absent").scale("", 2)


def test_a_check_asks_iams_simulator_for_the_permission(aws):
    """moto has no simulator. The stub checks the question and the answer against the API's description."""
    from botocore.stub import Stubber

    from coerr.pilot.targets.aws import _client

    aws.put("shop-denied")
    verdict = {"EvalActionName": "autoscaling:SetDesiredCapacity", "EvalDecision": "implicitDeny"}
    with Stubber(_client(None, REGION, "iam", 10)) as iam:
        iam.add_response("simulate_principal_policy", {"EvaluationResults": [verdict]})
        assert group("denied").check(SIZES) == [
            Finding("IAM's simulator denies autoscaling:SetDesiredCapacity to arn:aws:sts::123456789012:user/moto")
        ]
