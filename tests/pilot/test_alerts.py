import re

import pytest
import yaml

from tests.deploy.tools import PILOT_ALERTS, run
from tests.support.processes import ROOT

NAMES = {rule["alert"] for rule in yaml.safe_load(PILOT_ALERTS.read_text())["groups"][0]["rules"]}
CASES = ROOT / "deploy/prometheus/pilot-alerts.test.yml"


@pytest.mark.system
def test_the_rules_pass_their_promtool_tests():
    run("promtool", "test", "rules", CASES)


def test_every_alert_is_tested_both_firing_and_quiet():
    checks = [check for case in yaml.safe_load(CASES.read_text())["tests"] for check in case["alert_rule_test"]]
    tested = {(check["alertname"], "exp_alerts" in check) for check in checks}
    assert tested == {(name, fires) for name in NAMES for fires in (True, False)}


def test_the_manual_lists_every_alert():
    assert set(re.findall(r"CoerrPilot\w+", (ROOT / "docs/reference/pilot.md").read_text())) == NAMES
