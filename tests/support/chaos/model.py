"""A simple model of the service, against which a history is checked. It shares no code with the service."""

import math
from collections import Counter, defaultdict
from itertools import islice

from tests.support.chaos.workload import BUDGET, COAST, COAST_VMS, DAILY_AMOUNT, FLEETS, PRICES

_DIFFERENCES_SHOWN = 10
_EXPECTED = (200, 201, 204, 409)
_ROUNDING = 1e-9  # totals are summed in the order of arrival, which a race leaves open


def violations(history, calm):
    """One line for each broken guarantee."""
    found = []
    for fleet, final in history.final.items():
        exchanges = [each for wave in history.waves for each in wave if each.fleet == fleet]
        decisions = [each for each in exchanges if each.route == "/decide"]
        reports = [each for each in exchanges if each.route == "/observe"]
        faults = [
            *(f"unexpected status {each.status}: {each.reply}" for each in exchanges if each.status not in _EXPECTED),
            *_one_decision_a_slot(decisions, final),
            *_within_budget(decisions, final, paced="period_budget" in FLEETS[fleet]),
            *_counted_once(reports, final, averages=FLEETS[fleet]["policy"] != "coerr-plus"),
            *_overrides_hold(exchanges, final),
            *(_rules_hold(final) if "rules" in FLEETS[fleet] else ()),
            *(
                f"differs from the calm run in {difference}"
                for part in final
                for difference in islice(_differences(part, final[part], calm[fleet][part]), _DIFFERENCES_SHOWN)
            ),
        ]
        found += [f"{fleet}: {fault}" for fault in faults]
    return found


def lost_acknowledgements(history):
    """Reports that were stored by an attempt whose reply never came: the hardest case for counting once."""
    lost = 0
    for wave in history.waves:
        accepted = Counter()
        for each in wave:
            if each.route == "/observe" and each.status == 200:
                accepted[str(each.request)] += each.reply["accepted"]
        lost += list(accepted.values()).count(0)
    return lost


def _one_decision_a_slot(exchanges, final):
    by_slot = defaultdict(list)
    for each in exchanges:
        by_slot[each.request["slot"]].append(each)
    stored = {record["slot"]: record for record in final["slots"]}
    for slot, race in by_slot.items():
        winners = [each for each in race if each.status == 200]
        if not winners or any((each.request == winners[0].request) != (each.status == 200) for each in race):
            yield f"not exactly one request won {slot}"
        told = [each.reply if each.status == 200 else each.reply.get("decision") for each in race]
        if any(decision != told[0] for decision in told):
            yield f"callers were told two decisions for {slot}"
        elif any(stored.get(slot, {}).get(name) != value for name, value in (told[0] or {}).items()):
            yield f"the acknowledged decision for {slot} is not the stored one"
    rounds = [record["round"] for record in final["slots"]]
    if rounds != list(range(1, len(by_slot) + 1)) or final["summary"]["decisions"] != len(by_slot):
        yield "the rounds do not count the slots"


def _within_budget(exchanges, final, paced):
    costs = {}
    for each in exchanges:
        if each.status == 200:
            slot = each.request["slot"]
            costs[slot] = sum(PRICES[site] * vms for site, vms in each.reply["rental"].items())
            if costs[slot] > each.request.get("budget", BUDGET) or costs[slot] != each.reply["cost"]:
                yield f"the rental of {slot} is over budget or mispriced"
    days = Counter()
    for slot, cost in costs.items():
        days[slot.partition("T")[0]] += cost
    yield from (f"the day {day} is over its amount" for day, cost in days.items() if paced and cost > DAILY_AMOUNT)
    if final["summary"]["spend"] != sum(costs.values()):
        yield "the spend is not the sum of the decisions"


def _overrides_hold(exchanges, final):
    """The exchanges are in the order of their waves, and no wave both decides and changes overrides."""
    standing, ids, expected = {}, defaultdict(set), set()
    for each in exchanges:
        if each.status == 201:
            standing[each.reply["id"]] = each.request
            ids[each.headers["Idempotency-Key"]].add(each.reply["id"])
            expected.add(("override", each.reply["id"]))
        elif each.status == 204:
            standing.pop(number := int(each.route.rpartition("/")[2]), None)
            expected.add(("end override", number))
        elif (each.route, each.status) == ("/decide", 200):
            yield from _within_bounds(each.reply, [standing[number] for number in sorted(standing)])
    if any(len(made) > 1 for made in ids.values()):
        yield "a repeated override was made twice"
    if final["overrides"] != sorted(map(list, expected)):
        yield "the audit trail does not hold each override and each end once"


def _within_bounds(decision, overrides):
    """Of a site's overrides the newest always holds. With none, nothing comes on top."""
    newest = {each["sites"][0]: each for each in overrides if each["from"] <= decision["slot"] < each["until"]}
    on_top = decision.get("on_top", {})
    for site, terms in newest.items():
        if (
            not terms.get("min_vms", 0)
            <= decision["rental"][site] + on_top.get(site, 0)
            <= terms.get("max_vms", math.inf)
        ):
            yield f"{site} is outside its override in {decision['slot']}"
    if not on_top.keys() <= newest.keys():
        yield f"VMs came on top with no override in {decision['slot']}"


def _rules_hold(final):
    for record in final["slots"]:
        if sum(record["rental"][site] for site in COAST) > COAST_VMS:
            yield f"a rule's maximum is broken in {record['slot']}"
        if sum(map(bool, record["rental"].values())) < 2 and "two" not in record["unmet_rules"]:
            yield f"a rule's minimum is missed without a word in {record['slot']}"


def _counted_once(exchanges, final, averages):
    readings, corrections, accepted = {}, [], Counter()
    for each in (each for each in exchanges if each.status == 200):
        slot, demand = each.request["slot"], each.request["demand"]
        accepted[str(each.request)] += each.reply["accepted"]
        if accepted[str(each.request)] > len(demand):
            yield f"a report for {slot} was accepted twice"
        for site, tasks in demand.items():
            before = readings.setdefault((slot, site), tasks)
            if before != tasks and each.request.get("correct"):
                readings[slot, site] = tasks
                corrections.append((slot, site, before, tasks))
            elif before != tasks:
                yield f"two figures were acknowledged for {site} in {slot}"
    for each in (each for each in exchanges if each.status == 409):
        if str(each.request) in accepted or (each.request["slot"], next(iter(each.request["demand"]))) not in readings:
            yield f"a report for {each.request['slot']} was refused with no rival"

    stored = {(record["slot"], site): tasks for record in final["slots"] for site, tasks in record["demand"].items()}
    if stored != readings or final["summary"]["observations"] != len(readings):
        yield "the stored readings are not the acknowledged ones"
    audited = [
        (each["slot"], each["site"], each["from"]["demand"], each["to"]["demand"]) for each in final["corrections"]
    ]
    if audited != corrections:
        yield "the audit trail does not hold each correction once"
    for site in PRICES:
        seen = [tasks for (_, each), tasks in readings.items() if each == site]
        cells = [cell for cell in final["estimates"] if cell["site"] == site]
        learned = sum(cell["count"] * cell["mean"] for cell in cells)
        if sum(cell["count"] for cell in cells) != len(seen) or (averages and not _same(learned, float(sum(seen)))):
            yield f"{site} did not learn each reading once"


def _same(one, other):
    return not any(_differences("", one, other))


def _differences(path, one, other):
    if isinstance(one, dict) and isinstance(other, dict) and one.keys() == other.keys():
        for name in one:
            yield from _differences(f"{path}.{name}", one[name], other[name])
    elif isinstance(one, list) and isinstance(other, list) and len(one) == len(other):
        for index, pair in enumerate(zip(one, other, strict=True)):
            yield from _differences(f"{path}.{index}", *pair)
    elif one != other:
        are_floats = isinstance(one, float) and isinstance(other, float)
        if not (are_floats and math.isclose(one, other, rel_tol=_ROUNDING, abs_tol=_ROUNDING)):
            yield f"{path}: {one!r:.200}, not {other!r:.200}"
