"""A simple model of the service, against which a history is checked. It shares no code with the service."""

import math
from collections import Counter, defaultdict

from tests.support.chaos.workload import BUDGET, DAILY_AMOUNT, FLEETS, PRICES

_ROUNDING = 1e-9  # totals are summed in the order of arrival, which a race leaves open


def violations(history, calm):
    """One line for each broken guarantee."""
    found = []
    for fleet, final in history.final.items():
        exchanges = [each for wave in history.waves for each in wave if each.request["fleet"] == fleet]
        decisions = [each for each in exchanges if each.route == "/decide"]
        reports = [each for each in exchanges if each.route == "/observe"]
        faults = [
            *(f"unexpected status {each.status}: {each.reply}" for each in exchanges if each.status not in (200, 409)),
            *_one_decision_a_slot(decisions, final),
            *_within_budget(decisions, final, paced="period_budget" in FLEETS[fleet]),
            *_counted_once(reports, final, averages=FLEETS[fleet]["policy"] != "coerr-plus"),
            *(f"differs from the calm run in {part}" for part in final if not _same(final[part], calm[fleet][part])),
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
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(_same(one[name], other[name]) for name in one)
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=_ROUNDING, abs_tol=_ROUNDING)
    return one == other
