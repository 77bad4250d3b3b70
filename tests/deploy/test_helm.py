"""The chart is rendered and validated, and its container's command is run. test_cluster.py installs it."""

import re
from importlib import metadata

import httpx
import pytest
import yaml

from coerr.api.bodies import BODY_SECONDS
from coerr.model.documents import read_fleet
from coerr.pilot.settings import read_settings
from tests.demo.running import running
from tests.deploy.tools import ALERTS, BIN, CHART, DASHBOARD, attempt, run
from tests.support.api import body
from tests.support.processes import ROOT, Server, free_port

pytestmark = pytest.mark.system

REQUIRED = {
    "image": {"repository": "example.com/coerr"},
    "databaseUrl": {"secretName": "secrets"},
    "adminKey": {"secretName": "secrets"},
}
# Helm holds every number as a float, and would write these two as 2e+06 and 1e-06 in YAML.
FLEET = {"budget": 2_000_000, "site_defaults": {"price_per_vm": 0.000001}, "sites": [{"id": 'Hüffer: "{{ x }}" #1'}]}
EVERYTHING = {
    **REQUIRED,
    "image": {"repository": "example.com/coerr", "tag": "1.2", "pullSecrets": ["pull"]},
    "fleet": FLEET,
    "env": [{"name": "COERR_WORKERS", "value": "4"}],
    "volumes": [{"name": "ca", "secret": {"secretName": "ca"}}],
    "volumeMounts": [{"name": "ca", "mountPath": "/etc/database"}],
    "podAnnotations": {"example.com/inject": True},
    "nodeSelector": {"zone": "a"},
    "tolerations": [{"operator": "Exists"}],
    "service": {"port": 80},
    "serviceMonitor": {"enabled": True, "secretName": "scrape", "labels": {"release": "monitoring"}},
    "rules": {"enabled": True, "disabled": ["CoerrFleetNotStarted"]},
    "dashboard": {"enabled": True},
}
PILOT = {
    "file": "demand: {prometheus: 'http://127.0.0.1:1', counter: tasks}\nsites: {NO: {label: 010}}\n",
    "key": {"secretName": "secrets"},
    "workloads": [{"namespace": "shop", "deployments": ["web"], "statefulsets": []}],
    "kubeconfig": {"secretName": "clusters"},
    "serviceAccountAnnotations": {"eks.amazonaws.com/role-arn": "arn"},
    "env": [{"name": "TOKEN", "value": "t"}],
}


@pytest.fixture(scope="module")
def helm(tmp_path_factory):
    """Runs helm on the chart with some values."""
    folder = tmp_path_factory.mktemp("helm")

    def call(values, *command, runner=run, chart=CHART):
        (folder / "values.yaml").write_text(yaml.safe_dump(values))
        return runner("helm", *command, chart, "--namespace=edge", "--values", folder / "values.yaml")

    return call


def rendered(helm, values, *flags):
    documents = yaml.safe_load_all(helm(values, "template", "shop", *flags))
    return {each["kind"] + each["metadata"]["name"].partition("shop-coerr")[2]: each for each in documents}


@pytest.fixture(scope="module")
def plain(helm):
    return rendered(helm, REQUIRED)


@pytest.fixture(scope="module")
def full(helm):
    return rendered(helm, EVERYTHING)


@pytest.fixture(scope="module")
def piloted(helm):
    return rendered(helm, {**EVERYTHING, "pilot": PILOT})


def pod(objects, suffix=""):
    return objects[f"Deployment{suffix}"]["spec"]["template"]


def test_the_chart_lints_and_is_for_this_release(helm):
    helm({**EVERYTHING, "pilot": PILOT}, "lint", "--strict")
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"] == metadata.version("coerr")


def test_the_packaged_chart_renders_as_the_folder_does(helm, tmp_path):
    run("helm", "package", CHART, "--destination", tmp_path)
    (package,) = tmp_path.iterdir()
    assert helm(EVERYTHING, "template", "shop", chart=package) == helm(EVERYTHING, "template", "shop")


def test_what_it_renders_fits_the_kubernetes_schema(plain, full, piloted, tmp_path):
    assert plain.keys() == {"Deployment", "Service", "PodDisruptionBudget"}
    assert full.keys() - plain.keys() == {"ConfigMap", "ConfigMap-dashboard", "ServiceMonitor", "PrometheusRule"}
    built_in = [each for each in [*plain.values(), *piloted.values()] if "coreos" not in each["apiVersion"]]
    (tmp_path / "all.yaml").write_text(yaml.safe_dump_all(built_in))
    assert run(BIN / "kubernetes-validate", "--strict", tmp_path / "all.yaml").count(" passed ") == len(built_in)


def test_selectors_and_ports_meet(full):
    labels, service = pod(full)["metadata"]["labels"], full["Service"]
    monitor, (port,) = full["ServiceMonitor"]["spec"], service["spec"]["ports"]
    assert service["spec"]["selector"] == full["PodDisruptionBudget"]["spec"]["selector"]["matchLabels"] == labels
    assert monitor["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    assert monitor["endpoints"][0]["port"] == port["name"]
    assert pod(full)["spec"]["containers"][0]["ports"] == [{"name": port["targetPort"], "containerPort": 8000}]


def test_the_pod_is_restricted_and_gets_no_service_variables(plain):
    spec = pod(plain)["spec"]
    security = {**spec["securityContext"], **spec["containers"][0]["securityContext"]}
    assert f"USER {security['runAsUser']}:{security['runAsGroup']}\n" in (ROOT / "Dockerfile").read_text()
    assert (security["runAsNonRoot"], security["readOnlyRootFilesystem"]) == (True, True)
    assert (security["allowPrivilegeEscalation"], security["capabilities"]) == (False, {"drop": ["ALL"]})
    assert (spec["automountServiceAccountToken"], spec["enableServiceLinks"]) == (False, False)


def test_the_grace_period_outlasts_the_pause_and_the_requests_in_flight(plain):
    spec = pod(plain)["spec"]
    _, pause = spec["containers"][0]["lifecycle"]["preStop"]["exec"]["command"]
    assert spec["terminationGracePeriodSeconds"] > int(pause) + BODY_SECONDS


def test_the_container_serves_the_fleet_of_the_values_and_answers_its_probes(full, tmp_path):
    (container,) = pod(full)["spec"]["containers"]
    secrets = {"database-url": f"sqlite:///{tmp_path}/coerr.db", "admin-key": "from-the-secret"}
    (mount,) = (mount["mountPath"] for mount in container["volumeMounts"] if mount["name"] == "fleet")
    for name, text in full["ConfigMap"]["data"].items():
        (tmp_path / name).write_text(text)
    variables = {
        each["name"]: each["value"].replace(mount, str(tmp_path))
        if "value" in each
        else secrets[each["valueFrom"]["secretKeyRef"]["key"]]
        for each in container["env"]
    }

    assert container["args"] == ["serve"]
    with Server(variables.pop("COERR_DATABASE_URL"), **variables) as server:
        decision = body(server.http.post("/decide", json={}))
        assert (decision["budget"], list(decision["rental"])) == (2_000_000, [FLEET["sites"][0]["id"]])
        assert decision["cost"] == 0.000002
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            body(server.http.get(container[probe]["httpGet"]["path"], headers={"Authorization": ""}))


def test_a_fleet_given_as_text_arrives_as_it_was_written(helm, tmp_path):
    text = 'budget: 8  # {{ .Values }}\r\nsites:\n  - id: NO\n  - id: 010\n  - id: "東京\\t"\n'
    (tmp_path / "fleet.yaml").write_bytes(text.encode())
    from_file = rendered(helm, REQUIRED, "--set-file", f"fleet={tmp_path / 'fleet.yaml'}")
    assert from_file == rendered(helm, {**REQUIRED, "fleet": text})
    assert from_file["ConfigMap"]["data"] == {"fleet.yaml": text}


def test_a_changed_fleet_replaces_the_pods(helm, full):
    changed = rendered(helm, {**EVERYTHING, "fleet": {**FLEET, "budget": 9}})
    assert pod(changed)["metadata"] != pod(full)["metadata"]


def test_one_replica_has_no_disruption_budget(helm):
    assert "PodDisruptionBudget" not in rendered(helm, {**REQUIRED, "replicas": 1})


def test_the_rules_watch_this_releases_job_alone(full, tmp_path):
    (relabeling,) = full["ServiceMonitor"]["spec"]["endpoints"][0]["relabelings"]
    assert (relabeling["targetLabel"], relabeling["replacement"]) == ("job", "edge/shop-coerr")
    rules = full["PrometheusRule"]["spec"]["groups"][0]["rules"]
    assert all('{job="edge/shop-coerr"' in rule["expr"] and 'job="coerr"' not in rule["expr"] for rule in rules)
    every = {rule["alert"] for rule in yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]}
    assert every - {rule["alert"] for rule in rules} == {"CoerrFleetNotStarted"}
    (tmp_path / "rules.yml").write_text(yaml.safe_dump(full["PrometheusRule"]["spec"]))
    run("promtool", "check", "rules", tmp_path / "rules.yml")


def test_the_pilot_may_scale_the_named_workloads_and_no_more(helm, piloted):
    role, binding, account = (piloted[f"{kind}-pilot"] for kind in ("Role", "RoleBinding", "ServiceAccount"))
    assert [(rule["resources"], rule.get("resourceNames"), rule["verbs"]) for rule in role["rules"]] == [
        (["deployments"], ["web"], ["get"]),
        (["deployments/scale"], ["web"], ["get", "patch"]),
        (["horizontalpodautoscalers"], None, ["list"]),
    ]
    assert (role["metadata"]["namespace"], binding["metadata"]) == ("shop", role["metadata"])
    assert binding["roleRef"]["name"] == role["metadata"]["name"]
    spec = pod(piloted, "-pilot")["spec"]
    assert binding["subjects"] == [{"kind": "ServiceAccount", "name": spec["serviceAccountName"], "namespace": "edge"}]
    assert (account["metadata"]["name"], spec["automountServiceAccountToken"]) == (spec["serviceAccountName"], True)
    assert spec["containers"][0]["securityContext"] == pod(piloted)["spec"]["containers"][0]["securityContext"]

    elsewhere = rendered(helm, {**REQUIRED, "pilot": {**PILOT, "workloads": []}})
    assert "Role-pilot" not in elsewhere
    assert pod(elsewhere, "-pilot")["spec"]["automountServiceAccountToken"] is False


def test_the_pilots_container_reads_its_file_as_text_and_answers_its_probes(piloted, tmp_path):
    (container,) = pod(piloted, "-pilot")["spec"]["containers"]
    assert piloted["ConfigMap-pilot"]["data"] == {"pilot.yaml": PILOT["file"]}
    (tmp_path / "pilot.yaml").write_text(PILOT["file"] + "service: {url: 'http://127.0.0.1:1'}")
    (mount,) = (mount["mountPath"] for mount in container["volumeMounts"] if mount["name"] == "file")
    port = free_port()
    with running(*(each.replace(mount, str(tmp_path)) for each in container["args"]), COERR_PORT=port) as pilot:
        assert "started" in pilot.stderr.readline()
        for probe in ("livenessProbe", "readinessProbe"):
            httpx.get(
                f"http://127.0.0.1:{port}{container[probe]['httpGet']['path']}", trust_env=False
            ).raise_for_status()


def test_the_pilot_is_scraped_and_watched_apart_from_the_service(full, piloted):
    labels, service = pod(piloted, "-pilot")["metadata"]["labels"], piloted["Service-pilot"]
    monitor = piloted["ServiceMonitor-pilot"]["spec"]
    assert service["spec"]["selector"] == labels != piloted["Service"]["spec"]["selector"]
    assert monitor["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    job = monitor["endpoints"][0]["relabelings"][0]["replacement"]
    *others, own = piloted["PrometheusRule"]["spec"]["groups"]
    assert others == full["PrometheusRule"]["spec"]["groups"]
    assert {name for rule in own["rules"] for name in re.findall(r'job="(.*?)"', rule["expr"])} == {job}


def test_the_dashboard_is_shipped_unchanged(full):
    assert full["ConfigMap-dashboard"]["data"] == {"coerr.json": DASHBOARD.read_text()}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"image": {}}, "set image.repository"),
        ({"databaseUrl": {}}, "set databaseUrl.secretName"),
        ({"adminKey": {}}, "set adminKey.secretName"),
        ({"serviceMonitor": {"enabled": True}}, "set serviceMonitor.secretName"),
        ({"serviceMonitor": {}}, "rules.enabled needs serviceMonitor.enabled"),
        ({"rules": {"enabled": True, "disabled": ["CoerrDwn"]}}, "no alert is named CoerrDwn"),
        ({"pilot": {"file": "demand: {}"}}, "set pilot.key.secretName"),
        ({"pilot": {**PILOT, "workloads": [{"namespace": "shop"}]}}, "name the deployments or statefulsets in shop"),
        ({"pilot": {**PILOT, "workloads": PILOT["workloads"] * 2}}, "shop is listed twice"),
        ({"replicaCount": 3}, "'replicaCount' not allowed"),
        ({"fleet": {"budget": 8}}, "missing property 'sites'"),
    ],
)
def test_bad_values_are_refused_by_name(helm, change, message):
    refused = helm({**EVERYTHING, **change}, "template", "shop", runner=attempt)
    assert refused.returncode != 0
    assert message in refused.stderr


def test_the_manuals_values_are_enough(helm, tmp_path):
    values = (ROOT / "docs/how-to/deploy.md").read_text().partition("```yaml\n")[2].partition("```")[0]
    objects = rendered(helm, yaml.safe_load(values))
    (tmp_path / "pilot.yaml").write_text(objects["ConfigMap-pilot"]["data"]["pilot.yaml"])
    workload = read_settings(tmp_path / "pilot.yaml").apply.kubernetes
    sites = read_fleet(objects["ConfigMap"]["data"]["fleet.yaml"].encode()).sites
    role = objects["Role-pilot"]
    assert role["metadata"]["namespace"] == workload.namespace
    assert role["rules"][0]["resourceNames"] == [workload.deployment.format(site=site.id) for site in sites]
