import json
import re

import pytest

from tests.howto.pages import blocks, shell
from tests.support.processes import ROOT, Server

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.system
def test_the_readmes_round_answers_as_its_comments_say(tmp_path):
    with Server(f"sqlite:///{tmp_path / 'coerr.db'}") as server:
        _, script = blocks("../README.md", "sh", server.url)
        printed = shell(script)
    rental = r'"rental":\{.*?\}'
    assert len(re.findall(rental, script)) == 2
    assert re.findall(rental, printed) == re.findall(rental, script)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_the_api_pages_examples_work_on_the_fleet_pages_fleet(http):
    [_, fleet], [decide, observe, *_] = blocks("reference/fleet.md", "yaml"), blocks("reference/api.md", "json")
    assert http.put("/fleets/manual", content=fleet, headers={"content-type": "application/yaml"}).status_code == 201
    decision = http.post("/decide", json={**json.loads(decide), "fleet": "manual"}).json()
    assert decision["rental"] == {"north": 2, "harbour": 0, "ridge": 2, "airport": 1}
    assert http.post("/observe", json={**json.loads(observe), "fleet": "manual"}).json()["pending"] == ["ridge"]
