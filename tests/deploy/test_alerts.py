import re

import pytest
import yaml

from tests.deploy.tools import ALERTS, DASHBOARD, documented, run
from tests.support.processes import ROOT

RULES = yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]
CASES = ROOT / "deploy/prometheus/alerts.test.yml"


@pytest.mark.system
def test_the_rules_pass_their_promtool_tests():
    run("promtool", "test", "rules", CASES)


def test_every_alert_is_tested_both_firing_and_quiet():
    checks = [check for case in yaml.safe_load(CASES.read_text())["tests"] for check in case["alert_rule_test"]]
    tested = {(check["alertname"], "exp_alerts" in check) for check in checks}
    assert tested == {(rule["alert"], fires) for rule in RULES for fires in (True, False)}


def test_the_manual_gives_each_alerts_severity_and_action():
    manual = {name: (severity, action.replace("`", "")) for name, (severity, _, action) in documented("Alerts").items()}
    assert manual == {rule["alert"]: (rule["labels"]["severity"], rule["annotations"]["action"]) for rule in RULES}


@pytest.mark.parametrize("file", [ALERTS, DASHBOARD], ids=lambda file: file.name)
def test_queries_name_only_metrics_that_exist(file):
    """A misspelt name gives no error, only an alert that never fires."""
    named = {name.removesuffix("_bucket") for name in re.findall(r"coerr_\w+", file.read_text())}
    assert named
    assert named <= documented("Metrics").keys()
