"""The runbook's commands against a real server, and the links that lead into the docs."""

import json
import re
import time
from datetime import UTC, datetime, timedelta

import pytest
import yaml

from coerr.client import Client, NotFound
from tests.deploy.tools import ALERTS, PILOT_ALERTS
from tests.howto.pages import blocks, shell
from tests.support.processes import ROOT, Server, free_port

PAGE, KEY = "how-to/runbook.md", "runbook-test-key"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"^ *```.*?^ *```$", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_each_alert_leads_to_a_heading_and_each_such_heading_has_an_alert():
    rules = [rule for file in (ALERTS, PILOT_ALERTS) for rule in yaml.safe_load(file.read_text())["groups"][0]["rules"]]
    sections = {f"docs/{PAGE}#{anchor}" for anchor in anchors(ROOT / "docs" / PAGE) if anchor.startswith("coerr")}
    assert {rule["annotations"]["runbook"] for rule in rules} == sections


def test_every_link_to_a_part_of_a_page_finds_its_heading():
    links = [(page, *link) for page in PAGES for link in re.findall(r"\]\(([^):#]*\.md)?#([^)]+)\)", prose(page))]
    broken = [
        f"{page.relative_to(ROOT)}: {target}#{anchor}"
        for page, target, anchor in links
        if anchor not in anchors(page.parent / target if target else page)
    ]
    assert links
    assert broken == []


class Reader:
    """Types the page's commands, and knows which are still to be typed."""

    def __init__(self, url, folder):
        self._setup, *rest = blocks(PAGE, "sh", url)
        lines = "".join(rest).replace("\\\n", "").splitlines()
        self._commands = {line for line in lines if line.startswith(("coerr ", "curl "))}
        self.url, self._folder, self.untyped = url, folder, set(self._commands)

    def type(self, words, day="2027-03-05", exits=0):
        [command] = [each for each in self._commands if words in each]
        self.untyped.discard(command)
        script = f"{self._setup}status=0\n{command.replace('2027-03-05', day)} 2>&1 || status=$?\n[ $status = {exits} ]"
        return shell(script, self._folder, COERR_KEY=KEY)


def fleet_file(amount):
    """Its slots are a day long and begin with the test, so that none ends while the test runs."""
    return {
        "name": "shop",
        "slot_minutes": 1440,
        "slot_origin": datetime.now(UTC).isoformat(timespec="seconds"),
        "period_budget": {"period": "month", "amount": amount, "charge": "rented"},
        "budget": 16,
        "policy": "coerr-plus",
        "site_defaults": {"price_per_vm": 1, "tasks_per_vm": 1000, "saving_ms": 80, "min_vms": 6, "max_vms": 10},
        "sites": [{"id": "lon"}, {"id": "fra"}],
    }


@pytest.mark.long
def test_each_command_does_what_the_page_says(tmp_path):
    with (
        Server(f"sqlite:///{tmp_path / 'coerr.db'}", COERR_ADMIN_KEY=KEY) as server,
        Client(server.url, key=KEY, fleet="shop") as shop,
    ):
        reader, settings = Reader(server.url, tmp_path), fleet_file(amount=3000)
        shop.put_fleet(settings)
        correct_a_figure(reader, shop)
        decided = shop.decide().rental
        stop_and_go_on(reader, shop, decided)
        pin_and_drain(reader, shop, decided)
        prepare_for_a_launch(reader, shop)
        change_the_money(reader, shop, settings, tmp_path)
        find_what_is_down(reader, tmp_path)

        reader.type("-X DELETE")
        with pytest.raises(NotFound):
            shop.get_fleet()
        assert reader.untyped == set()


def correct_a_figure(reader, shop):
    day = str(datetime.now(UTC).date() - timedelta(days=2))
    slot = shop.decide(f"{day}T18:00:00Z").slot
    shop.observe(slot, {"lon": 54})
    [record] = json.loads(reader.type("/slots?"))["items"]
    assert (record["demand"], record["pending"]) == ({"lon": 54}, ["fra"])
    reader.type("/observe", day)
    assert shop.slot(slot).demand == {"lon": 5400}


def stop_and_go_on(reader, shop, decided):
    reader.type("override hold")
    held = shop.current_rental()
    assert (sorted(held.hold), held.rental) == (["fra", "lon"], decided)
    assert re.search(r"^ *1 +in force .* incident", reader.type("override list"), re.MULTILINE)
    reader.type("override end")
    assert shop.current_rental().hold == []


def pin_and_drain(reader, shop, decided):
    for words, vms in (("lon --vms 12", 12), ("lon --min 20", 20), ("drain lon", 0)):
        printed = reader.type(words)
        assert shop.current_rental().rental == {**decided, "lon": vms}
        assert "coerr override end" in printed
    ends = [datetime.fromisoformat(each.until).timestamp() for each in shop.overrides().items]
    assert ends == pytest.approx([time.time() + 7200] * 3, abs=900)
    assert re.search(r"^lon +0 +\w", reader.type("status --search"), re.MULTILINE)
    for each in shop.overrides().items:
        shop.end_override(each.id)


def prepare_for_a_launch(reader, shop):
    day = str(datetime.now(UTC).date() + timedelta(days=3))
    launch, before = f"{day}T18:00:00Z", shop.current_rental().rental

    def forecast():
        return shop.outlook(1, start=launch, site="lon").items[0].demand["lon"]

    usual = forecast()
    reader.type("override expect", day)
    assert usual > 0
    assert forecast() == pytest.approx(3 * usual, rel=0.01)
    reader.type("lon --min 30", day)
    minimum = shop.overrides().items[-1]
    assert (minimum.min_vms, minimum.from_, minimum.until) == (30, f"{day}T17:45:00Z", f"{day}T23:00:00Z")
    assert json.loads(reader.type("/outlook?", day))["items"][0]["demand"]["lon"] > 2 * usual
    assert shop.current_rental().rental == before


def change_the_money(reader, shop, settings, folder):
    reader.type("--all --max 4")
    assert shop.current_rental().rental == {"lon": 4, "fra": 4}
    settings["period_budget"]["amount"] = 4000
    (folder / "fleet.yaml").write_text(yaml.safe_dump(settings))
    reader.type("-X PUT")
    assert shop.get_fleet().period_budget.amount == 4000
    status = reader.type("status --fleet")
    assert re.search(r"^Bill .* this month", status, re.MULTILINE)
    assert "over budget" in status


def find_what_is_down(reader, folder):
    assert reader.type("/readyz").startswith("HTTP/1.1 200")
    nowhere = f"http://127.0.0.1:{free_port()}"
    demand = {"prometheus": nowhere, "counter": "http_requests_total", "site_label": "site"}
    (folder / "pilot.yaml").write_text(
        yaml.safe_dump({"service": {"url": reader.url, "fleet": "shop"}, "demand": demand})
    )
    assert re.search(r"^PROBLEM demand: no reply", reader.type("pilot.yaml --check", exits=1), re.MULTILINE)
