from html.parser import HTMLParser

import numpy as np
import pytest

from coerr.backtest.budgets import sweep_budget
from coerr.backtest.compare import compare
from coerr.backtest.report.page import render_report
from coerr.backtest.scenario import Scenario
from tests.backtest.scenarios import NAN, fleet_for, noisy_demand, trace_of

HOSTILE = ['<script>alert("x")</script>', r"$\frac{$", "{{ 7 * 7 }}", '"><img src=x>東京']


class Page(HTMLParser):
    def __init__(self, trace, notes=()):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        comparison = compare(Scenario.of(trace, fleet_for(trace)), ["even"])
        self.feed(render_report(comparison, sweep_budget(comparison), title=trace.sites[0], notes=notes))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, text):
        self.texts.append(text)


@pytest.fixture(scope="module")
def page():
    return Page(trace_of(noisy_demand(130, 4, missing=0.1), sites=HOSTILE), notes=["<iframe>"])


def test_names_and_notes_stay_text(page):
    assert {*HOSTILE, "<iframe>"} <= set(page.texts)
    assert not {"script", "img", "iframe"} & set(page.tags)


def test_the_page_has_its_charts_inline_and_refers_only_to_itself(page):
    assert page.tags.count("svg") == 2 + len(HOSTILE)
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(ids) == len(set(ids))
    links = {value for name, value in page.attributes if name in ("href", "xlink:href", "src")}
    assert links <= {f"#{each}" for each in ids}


def test_of_many_sites_the_busiest_are_drawn_and_listed():
    page = Page(trace_of([np.arange(300)], sites=[f"site {number}" for number in range(300)]))
    assert page.tags.count("svg") == 2 + 12
    assert [page.texts.count(f"site {number}") for number in (299, 288, 287, 100, 99)] == [2, 2, 1, 1, 0]


def test_a_trace_with_no_demand_still_gets_a_page():
    assert any("No rental could have saved any." in text for text in Page(trace_of([[0, NAN]])).texts)
