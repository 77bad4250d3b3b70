"""The official clients against emulators."""

import json
import os
from unittest import mock

import pytest
import yaml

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


def test_each_context_is_scaled_and_its_drift_corrected(clusters, caplog):
    north, south, _ = clusters
    north.put("web", 6)
    south.put("db", 0, "statefulsets")
    database = {"kubernetes": {"context": "south", "namespace": "shop", "statefulset": "db"}}
    scaler = Scaler(settings_of(apply=WEB, sites={"south": {"apply": database}}), SetClock(0))
    order = Order({"north": 0, "south": 4}, {"north": "", "south": ""}, {}, 60)

    for changed in ({"north", "south"}, set(), {"north"}):
        results = scaler.apply(order)
        assert (scaler.failures, {site for site in results if results[site].resized}) == ({}, changed)
        assert (north.replicas("web"), south.replicas("db", "statefulsets")) == (0, 4)
        if not changed:
            north.put("web", 3)
    [correction] = [each for each in caplog.records if each.levelname == "WARNING"]
    assert (correction.site, correction.was, correction.vms) == ("north", 3, 0)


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
    assert target(WEB, "north").read() == (4, running)


def test_requests_fit_the_apis_schema_and_a_check_is_a_dry_run(clusters):
    """kmock takes any body, and answers the scale subresource with the whole workload."""
    import kubernetes_validate

    api = clusters[2]
    scale = {"apiVersion": "autoscaling/v1", "kind": "Scale", "metadata": {"name": "web"}, "spec": {}}
    api.answer = lambda request: (200, scale)
    workload = target(WEB, "recorded")
    assert workload.read().size == 0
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
        'the HorizontalPodAutoscaler "rival" scales it too; remove that, '
        "or keep it and give hpa: rival in place of the workload"
    ]
    with pytest.raises(TargetError, match='Deployment shop/web in "south": not found'):
        target(WEB, "south").check(SIZES)
    api.answer = lambda request: (200, {}) if request.method == "GET" else (403, {"message": "cannot patch resource"})
    with pytest.raises(TargetError, match="answered 403: cannot patch resource"):
        target(WEB, "recorded").check(SIZES)
    with pytest.raises(TargetError, match=r"cannot use the kubeconfig.*nowhere"):
        target(WEB, "nowhere").read()
    north.stop()
    with pytest.raises(TargetBusy, match="no reply"):
        target(WEB, "north").read()


def test_in_a_pod_a_site_with_no_context_is_in_the_pods_own_cluster(clusters, tmp_path, monkeypatch):
    """Unless a kubeconfig has a current context, as with kubectl."""
    from kubernetes.config import incluster_config

    north, south, _ = clusters
    north.put("web", 1)
    south.put("web", 2)
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
    monkeypatch.setattr(incluster_config, "load_incluster_config", lambda into: setattr(into, "host", south.url))
    own = target({"kubernetes": {"namespace": "shop", "deployment": "web"}}, "any")
    assert own.read().size == 1
    (tmp_path / "others").write_text((tmp_path / "kubeconfig").read_text().replace("current-context: north\n", ""))
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "others"))
    assert (own.read().size, target(WEB, "north").read().size) == (2, 1)


@pytest.mark.parametrize(
    ("applied", "owner", "expected"),
    [
        ({"replicas": 2}, None, ['"argocd-controller" sets spec.replicas of the Deployment']),
        ({}, None, []),
        ({}, "ScaledObject", ['the ScaledObject "web" controls the Deployment']),
    ],
)
def test_a_check_tells_a_manifests_replicas_from_the_default(clusters, applied, owner, expected):
    """A client-side apply owns the default too, so only its annotation tells."""
    metadata = {
        "annotations": {"kubectl.kubernetes.io/last-applied-configuration": json.dumps({"spec": applied})},
        "managedFields": [
            {"manager": "argocd-controller", "operation": "Update", "fieldsV1": {"f:spec": {"f:replicas": {}}}}
        ],
        "ownerReferences": [{"kind": owner, "name": "web", "controller": True}] if owner else [],
    }
    clusters[2].answer = lambda request: (200, {"metadata": metadata, "spec": {"replicas": 2}})
    found = target(WEB, "recorded").check(SIZES)
    assert [(each.text.partition(",")[0], each.is_problem) for each in found] == [(each, True) for each in expected]


def test_a_plug_in_that_failed_and_a_token_that_was_refused_are_not_kept(tmp_path, monkeypatch):
    def issue(token):
        credential = {"apiVersion": "v1", "kind": "ExecCredential", "status": {"token": token}}
        (tmp_path / "credential").write_text(json.dumps(credential))

    def answer(request):
        return (200, {"spec": {"replicas": 2}}) if f"Bearer {valid}" in request.headers.values() else (401, {})

    with Recorder(answer) as api:
        for name, value in kubeconfig(tmp_path / "kubeconfig", {"north": api.url}).items():
            monkeypatch.setenv(name, value)
        document = yaml.safe_load((tmp_path / "kubeconfig").read_text())
        document["users"][0]["user"] = {"exec": {"apiVersion": "v1", "command": "cat", "args": ["credential"]}}
        (tmp_path / "kubeconfig").write_text(yaml.safe_dump(document))
        workload = target(WEB, "north")

        with pytest.raises(TargetBusy, match='credential plug-in "cat" failed'):
            workload.read()
        issue(valid := "first")
        assert workload.read().size == 2
        issue(valid := "second")
        with pytest.raises(TargetBusy, match="answered 401"):
            workload.read()
        assert (workload.read().size, len(api.requests)) == (2, 3)


def test_an_id_cannot_lead_to_another_path():
    with pytest.raises(TargetError, match="cannot be a name in Kubernetes"):
        target({"kubernetes": {"deployment": "{site}"}}, "../../secrets")


@pytest.fixture(scope="module")
def aws():
    aws = Aws()
    with mock.patch.dict(os.environ, aws.variables), aws:
        yield aws


def group(site, **more):
    return target({"aws": {"region": REGION, "group": "shop-{site}", **more}}, site)


def test_a_group_is_scaled_and_says_what_serves(aws):
    aws.put("shop-a&b 東京")
    scaled = group("a&b 東京")
    scaled.scale("", 4)
    assert (aws.sizes()["shop-a&b 東京"], scaled.read()) == (4, (4, 4))
    [own] = aws.api.describe_auto_scaling_groups(AutoScalingGroupNames=["shop-a&b 東京"])["AutoScalingGroups"]
    instance = own["Instances"][0]
    aws.api.enter_standby(
        AutoScalingGroupName="shop-a&b 東京", InstanceIds=[instance["InstanceId"]], ShouldDecrementDesiredCapacity=True
    )
    assert scaled.read().running == 3
    assert problems(scaled.check(SIZES)) == []


def test_a_group_goes_as_near_as_its_bounds_allow_and_a_check_warns_of_them(aws):
    aws.put("shop-tight", 2, least=1, most=4)
    aws.api.put_scaling_policy(
        AutoScalingGroupName="shop-tight", PolicyName="cpu", AdjustmentType="ChangeInCapacity", ScalingAdjustment=1
    )
    assert problems(group("tight").check(SIZES)) == [
        "its maximum, 4, is under the largest offer, 6",
        "its minimum, 1, is over the smallest rental, 0",
        'the policy or scheduled action "cpu" scales it too; remove that, or set floor: true',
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

    from coerr.pilot.targets.aws_api import Region

    aws.put("shop-denied")
    verdict = {"EvalActionName": "autoscaling:SetDesiredCapacity", "EvalDecision": "implicitDeny"}
    with Stubber(Region(None, REGION, 10).client("iam")) as iam:
        iam.add_response("simulate_principal_policy", {"EvaluationResults": [verdict]})
        assert group("denied").check(SIZES) == [
            Finding("IAM's simulator denies autoscaling:SetDesiredCapacity to arn:aws:sts::123456789012:user/moto")
        ]


def test_a_floor_sets_the_minimum_and_leaves_what_a_policy_added(aws):
    aws.put("shop-floored", 1, least=1)
    assert "it has no scaling policy" in " ".join(problems(group("floored", floor=True).check(SIZES)))
    about = {"AutoScalingGroupName": "shop-floored"}
    aws.api.put_scaling_policy(**about, PolicyName="cpu", AdjustmentType="ChangeInCapacity", ScalingAdjustment=1)
    assert problems(group("floored", floor=True).check(SIZES)) == []
    scaler = Scaler(settings_of(apply={"aws": {"region": REGION, "group": "shop-{site}", "floor": True}}), SetClock(0))

    def rent(vms):
        return scaler.apply(Order({"floored": vms}, {"floored": ""}, {}, 60))["floored"]

    rent(3)
    assert rent(3).reading == (3, 3)
    aws.api.set_desired_capacity(**about, DesiredCapacity=5)
    surge = rent(3)
    assert (surge.reading, surge.resized, surge.corrected) == ((3, 5), False, False)
    rent(0)
    assert rent(0).reading == (0, 5)
    assert "allows 0 to 6 VMs, so it has 6 and not 8" in rent(8).failure
    aws.api.put_scheduled_update_group_action(**about, ScheduledActionName="night", MinSize=1)
    assert problems(group("floored", floor=True).check(SIZES)) == [
        'the scheduled action "night" sets its minimum too; remove that'
    ]


def test_a_check_names_what_keeps_instances_running_or_scales_them(aws):
    aws.put("shop-kept", 2)
    about = {"AutoScalingGroupName": "shop-kept"}
    aws.api.put_warm_pool(**about, PoolState="Stopped")
    assert problems(group("kept").check(SIZES)) == []
    [described] = aws.api.describe_auto_scaling_groups(AutoScalingGroupNames=["shop-kept"])["AutoScalingGroups"]
    instances = [described["Instances"][0]["InstanceId"]]
    aws.api.set_instance_protection(**about, InstanceIds=instances, ProtectedFromScaleIn=True)
    aws.api.put_warm_pool(**about, PoolState="Running")
    tag = {"Key": "k8s.io/cluster-autoscaler/enabled", "Value": "true", "PropagateAtLaunch": False}
    aws.api.create_or_update_tags(Tags=[{"ResourceId": "shop-kept", "ResourceType": "auto-scaling-group", **tag}])
    protection, pool, tags = problems(group("kept").check(SIZES))
    assert ("scale-in protection" in protection, "warm pool" in pool, "cluster autoscaler" in tags) == (True,) * 3
    assert problems(group("kept", floor=True).check(SIZES)) == [pool]


def described(request):
    """AWS's reply, in pages of 30. The group `shop-7` does not exist."""
    names = [name for key, name in request.fields.items() if key.startswith("AutoScalingGroupNames.")]
    first = int(request.fields.get("NextToken", 0))
    sizes = "<MinSize>0</MinSize><MaxSize>9</MaxSize><DesiredCapacity>2</DesiredCapacity><Instances/>"
    groups = "".join(
        f"<member><AutoScalingGroupName>{name}</AutoScalingGroupName>{sizes}</member>"
        for name in names[first : first + 30]
        if name != "shop-7"
    )
    more = f"<NextToken>{first + 30}</NextToken>" if first + 30 < len(names) else ""
    result = f"<AutoScalingGroups>{groups}</AutoScalingGroups>{more}"
    return 200, f"<R><DescribeAutoScalingGroupsResult>{result}</DescribeAutoScalingGroupsResult></R>"


@pytest.fixture
def recorded_aws(tmp_path):
    """Its keys are in a file, which `rotate` writes."""

    def rotate(key):
        (tmp_path / "keys").write_text(f"[default]\naws_access_key_id={key}\naws_secret_access_key=dummy\n")

    rotate("first")
    with Recorder(described) as api:
        own = {"AWS_ENDPOINT_URL": api.url, "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "keys")}
        with mock.patch.dict(os.environ, Aws().variables | own):
            del os.environ["AWS_ACCESS_KEY_ID"], os.environ["AWS_SECRET_ACCESS_KEY"]
            yield api, rotate


def test_groups_are_described_50_to_a_call(recorded_aws):
    api, _ = recorded_aws
    sites = [str(number) for number in range(120)]
    scaler = Scaler(settings_of(apply={"aws": {"region": REGION, "group": "shop-{site}"}}), SetClock(0))
    results = scaler.apply(Order(dict.fromkeys(sites, 2), dict.fromkeys(sites, ""), {}, 60))
    assert [site for site in sites if results[site].accepted != 2] == list(scaler.failures) == ["7"]
    first_pages = [each.fields for each in api.requests if "NextToken" not in each.fields]
    assert sorted(sum("Names.member" in key for key in fields) for fields in first_pages) == [20, 50, 50]
    assert len(api.requests) == 5

    api.requests.clear()
    api.answer = lambda request: (403, "<ErrorResponse><Error><Code>AccessDenied</Code></Error></ErrorResponse>")
    assert all("AccessDenied" in each.failure for each in scaler.read(sites).values())
    assert len(api.requests) == 3


def test_a_rotated_credentials_file_is_read_again(recorded_aws):
    api, rotate = recorded_aws
    for key in ("first", "the-second"):
        rotate(key)
        group("1").read()
        assert f"Credential={key}/" in api.requests[-1].headers["Authorization"]
