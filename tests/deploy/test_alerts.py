import re

import pytest
import yaml

from tests.deploy.tools import ALERTS, DASHBOARD, PILOT_ALERTS, documented, run
from tests.support.processes import ROOT

RULES, PILOT_RULES = (yaml.safe_load(file.read_text())["groups"][0]["rules"] for file in (ALERTS, PILOT_ALERTS))
CASES = {"alerts.test.yml": RULES, "pilot-alerts.test.yml": PILOT_RULES}
FOLDER = ROOT / "deploy/prometheus"


@pytest.mark.system
@pytest.mark.parametrize("file", CASES)
def test_the_rules_pass_their_promtool_tests(file):
    run("promtool", "test", "rules", FOLDER / file)


@pytest.mark.parametrize("file", CASES)
def test_every_alert_is_tested_both_firing_and_quiet(file):
    cases = yaml.safe_load((FOLDER / file).read_text())["tests"]
    tested = {(check["alertname"], "exp_alerts" in check) for case in cases for check in case["alert_rule_test"]}
    assert tested == {(rule["alert"], fires) for rule in CASES[file] for fires in (True, False)}


def test_every_alert_of_the_service_links_to_its_own_part_of_the_runbook():
    for rule in RULES:
        assert rule["annotations"]["runbook"] == f"docs/how-to/runbook.md#{rule['alert'].lower()}"


def test_the_pilots_page_lists_its_alerts():
    listed = re.findall(r"CoerrPilot\w+", (ROOT / "docs/reference/pilot.md").read_text())
    assert set(listed) == {rule["alert"] for rule in PILOT_RULES}


def test_the_manual_gives_each_alerts_severity_and_action():
    manual = {name: (severity, action.replace("`", "")) for name, (severity, _, action) in documented("Alerts").items()}
    assert manual == {rule["alert"]: (rule["labels"]["severity"], rule["annotations"]["action"]) for rule in RULES}


@pytest.mark.parametrize("file", [ALERTS, DASHBOARD], ids=lambda file: file.name)
def test_queries_name_only_metrics_that_exist(file):
    """A misspelt name gives no error, only an alert that never fires."""
    named = {name.removesuffix("_bucket") for name in re.findall(r"coerr_\w+", file.read_text())}
    assert named
    assert named <= documented("Metrics").keys()
