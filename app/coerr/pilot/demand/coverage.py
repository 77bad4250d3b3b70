"""Whether the scrapes behind a figure cover its slot. Across a gap, `increase` answers with what it has, unwarned."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

_STRING = r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|`[^`]*+`"""
_MATCHERS = rf"""\{{(?:{_STRING}|[^{{}}"'`])*+\}}"""
SELECTOR = rf"(?:[a-zA-Z_:][a-zA-Z0-9_:]*+(?:\s*+{_MATCHERS})?|{_MATCHERS})"
# Strings and comments are matched only to be passed over.
_OVER_A_SLOT = re.compile(
    rf"{_STRING}|#.*|(?P<counter>\b(?:increase|rate)\s*\(\s*)?(?P<selector>{SELECTOR})\s*\[\s*\$slot\s*\](?!\s*offset)"
)

_STEPS_PER_SLOT = 100  # so a gap of a hundredth of a slot may pass
_SCRAPES_PER_STEP = 1.1  # as far as Prometheus extrapolates; VictoriaMetrics does not at all
_SLOTS_AROUND = 3  # how far a silent series is looked for on either side
_LATEST_START = 0.5  # of the slot
# How many steps' worth of tasks each doubt may reach. A new series is rightly extrapolated at both its ends.
_DOUBTS = {"silent_at_start": 1, "silent_at_end": 1, "carried_in": 2, "failing": 1}


@dataclass(frozen=True)
class Scraped:
    """Series that a figure is made from."""

    selector: str
    is_counter: bool

    def interval(self, slot: int) -> str:
        """PromQL for the seconds between scrapes. The last two samples tell, unless the value stood still."""
        whole = f"{self.selector}[{slot}s]"
        return f"quantile(0.5, idelta({whole}) / irate({whole}) > 0) or {slot} / max(count_over_time({whole}) > 0)"


def scraped_by(query: str) -> list[Scraped]:
    """The selectors that a query reads over `[$slot]`."""
    found = (match for match in _OVER_A_SLOT.finditer(query) if match["selector"])
    return list(dict.fromkeys(Scraped(match["selector"], bool(match["counter"])) for match in found))


@dataclass(frozen=True)
class Coverage:
    """The questions to ask at a slot's end, and what their answers mean."""

    scraped: Scraped
    site_label: str
    slot: int  # seconds
    interval: float  # seconds between scrapes
    on_rented_vms: bool  # the series come and go with the rental

    @property
    def step(self) -> int:
        """The longest silence that is no gap."""
        return min(math.ceil(max(_SCRAPES_PER_STEP * self.interval, self.slot / _STEPS_PER_SLOT)), self.slot)

    def questions(self) -> dict[str, str]:
        slot, step, around = self.slot, self.step, _SLOTS_AROUND * self.slot

        def over(function: str, seconds: int, back: int = 0) -> str:
            return f"{function}({self.scraped.selector}[{seconds}s]{f' offset {back}s' if back else ''})"

        def heard(back: int = 0) -> str:
            return f"({over('count_over_time', step, back)} > 0)"

        def by_site(series: str) -> str:
            return f"sum by ({self.site_label}) ({series})"

        questions = {
            "head": by_site(heard(slot - step)),
            "tail": by_site(heard()),
            "steps": f"count_over_time(({by_site(heard())})[{slot}s:{step}s])",
            "first": f"min_over_time(({by_site(heard())} * 0 + time())[{slot}s:{step}s])",
        }
        if not self.scraped.is_counter:
            return questions

        # One pod's gap hides behind the others. Each of these counts tasks that may lie on either side of an edge.
        def jump_across(back: int) -> str:
            return f"{over('min_over_time', around + back, -around)} - {over('last_over_time', around, back)} > 1"

        increase, lowest = over("increase", slot), over("min_over_time", slot)
        beyond_samples = f"{increase} - ({over('max_over_time', slot)} - {lowest}) > 1"
        lately = increase if self.on_rented_vms else over("increase", around)
        doubts = {
            "silent_at_start": f"({jump_across(slot)}) unless {heard(slot - step)}",
            "silent_at_end": f"({jump_across(0)}) unless {heard()}",
            # VictoriaMetrics gives all that a series gained while it was silent to the slot in which it returns.
            "carried_in": f"({beyond_samples}) unless {heard(slot)} unless ({over('resets', slot)} > 0)",
            "failing": f"{lately} and on (job, instance) (max_over_time(up[{step}s]) == 0)",
        }
        questions |= {name: by_site(series) for name, series in doubts.items()}
        return questions | {"tasks": by_site(increase), "lowest": by_site(lowest)}

    def share_seen(self, answers: Mapping[str, float], end: int) -> float | None:
        """1 for a covered slot, less where the site's VMs started late, and None for a gap."""
        if not {"tail", "steps", "first"} <= answers.keys():
            return None
        if answers["steps"] < (end - answers["first"]) // self.step:  # one step may be empty
            return None
        slack = answers.get("tasks", 0) * self.step / self.slot
        if any(answers.get(name, 0) > steps * slack for name, steps in _DOUBTS.items()):
            return None
        if "head" in answers:
            return 1
        share = min((end - answers["first"] + self.step / 2) / self.slot, 1)
        from_nothing = answers.get("lowest", math.inf) <= slack / share
        return share if self.on_rented_vms and from_nothing and share >= _LATEST_START else None
