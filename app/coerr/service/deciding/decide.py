"""Deciding a slot, once."""

import hashlib
import time
from typing import Any

import numpy as np
import orjson
from sqlalchemy import Connection

from coerr.learning.cells import CellStats
from coerr.learning.policy import SlotView
from coerr.model.contexts import carry_forward
from coerr.model.fleet import require_payable
from coerr.model.money import budget_in_millionths, format_money
from coerr.model.replies import Decision
from coerr.model.requests import DecideRequest
from coerr.planning.plan import Plan
from coerr.planning.planner import plan_slot
from coerr.planning.warnings import money_warnings
from coerr.service import far_slots
from coerr.service.backend import Backend
from coerr.service.deciding import extra_vms, in_force
from coerr.service.deciding.bill import overrun_warnings, period_after
from coerr.service.deciding.contexts import LastContexts, context_warnings, listing, sent_contexts
from coerr.service.deciding.horizon_doubling import cells_for_round
from coerr.service.deciding.slot_inputs import RowReader, charges_before, read_ledger, running_before
from coerr.service.deciding.stored_decision import StoredDecision, read_back
from coerr.service.deciding.totals import adopt, totals_with
from coerr.service.errors import Conflict, require_unpruned
from coerr.service.fleet_version import FleetVersion
from coerr.service.reporting import outcomes, regrets
from coerr.service.reporting.last_seen import last_seen
from coerr.service.reporting.rebuild_cells import Rebuilder
from coerr.store import decisions, fleets, reports
from coerr.store.decisions import Detail
from coerr.store.fleets import FleetRow
from coerr.store.tables import SUMS

_SOLVER_WARNINGS = {
    "time_limit": "the solver ran out of time; the rental is within budget, but may not be the best",
    "failed": "the solver failed; the rental is within budget, but may not be the best",
}
_FAR = {
    True: "far from the fleet's other slots, so nothing else counts this decision",
    None: "is the fleet's first",
}


def decide(backend: Backend, request: DecideRequest) -> Decision:
    """The slot's one decision: made now, or the stored one if this request was answered before."""
    now = backend.clock()
    overrides = {
        site: terms for site, given in request.sites.items() if (terms := given.model_dump(exclude_defaults=True))
    }
    digest = _digest(request, overrides)
    rebuilder = Rebuilder(backend)

    def work(connection: Connection) -> StoredDecision:
        row, version = backend.lock(connection, request.fleet)
        grid = version.fleet.grid
        slot = grid.start_of(int(now)) if request.slot is None else grid.parse(request.slot)
        require_unpruned(row, slot)
        stored = decisions.find(connection, row.id, slot)
        far = (stored is None or bool(stored.far_future)) and far_slots.is_far(connection, row, grid, slot, now)
        if stored and (stored.request_digest == digest or not request.dry_run):
            decided = read_back(backend, connection, stored)
            if stored.far_future and not (far or request.dry_run):
                adopt(connection, row, decided)
            return decided

        decided, stats, last_contexts = _plan(
            backend, connection, rebuilder, row, version, slot, now, request, overrides
        )
        decided.values.update(request_digest=digest, decided_at=now)
        if far:
            decided.values["far_future"] = None if far_slots.is_blank(row) else True
            decided.values["warnings"].append(far_slots.warning(slot, now, _FAR[decided.values["far_future"]]))
        if request.dry_run:
            connection.rollback()  # a doubled horizon's rebuild too
        else:
            _store(connection, row, decided, last_contexts)
            backend.cell_cache.keep(row, slot, now, stats)
            if "unscored" in decided.values:
                regrets.solve_later(backend, row.id, [slot])
        return decided

    decided = rebuilder.run(work)
    reply = decided.reply(request.fleet, request.explain)
    if decided.values["request_digest"] != digest:
        raise Conflict(f"slot: {reply.slot} was decided for a different request; use the stored `decision`", reply)
    return reply


def _digest(request: DecideRequest, overrides: dict[str, Any]) -> str:
    """Equal for requests that mean the same, however they order their keys or spell an absent value."""
    contexts = orjson.dumps(request.contexts, option=orjson.OPT_SORT_KEYS)
    if b"null" in contexts or b"{}" in contexts:
        present = {
            site: known
            for site, values in request.contexts.items()
            if (known := {name: value for name, value in (values or {}).items() if value is not None})
        }
        contexts = orjson.dumps(present, option=orjson.OPT_SORT_KEYS)
    return hashlib.sha256(contexts + orjson.dumps([request.budget, overrides], option=orjson.OPT_SORT_KEYS)).hexdigest()


def _plan(
    backend: Backend,
    connection: Connection,
    rebuilder: Rebuilder,
    row: FleetRow,
    version: FleetVersion,
    slot: int,
    now: float,
    request: DecideRequest,
    overrides: dict[str, Any],
) -> tuple[StoredDecision, CellStats, bytes | None]:
    """The decision, the rows that it read, and the last contexts to remember with it."""
    fleet, round_ = version.fleet, row.rounds + 1
    standing = in_force.standing(connection, row, slot, slot + fleet.grid.seconds)
    adjustments = in_force.for_decision(fleet, standing, slot, now)
    offers = fleet.offers_with(request.sites, adjustments)
    budget = fleet.budget if request.budget is None else budget_in_millionths(request.budget)
    require_payable(offers, budget)
    sent = sent_contexts(fleet, request.contexts)
    last = LastContexts(version, row.last_contexts)
    used = carry_forward(sent, last.values)

    basis_round, warnings = cells_for_round(backend, connection, rebuilder, row, version, request.dry_run)
    policy = version.policies.at(basis_round)
    running = running_before(backend, connection, row, version, slot)
    view = SlotView(slot, round_, fleet.contexts.scale(slot, used), offers, budget, running)
    rows_under = RowReader(connection, row, version, policy)
    stats = rows_under(view.contexts)
    charges = charges_before(connection, row, version, slot, locked=True)
    ledger = read_ledger(connection, row, version, charges) if charges else None

    seen = last_seen(row.own_demand, version) if fleet.network else None

    began = time.perf_counter()
    plan = plan_slot(fleet, policy, view, stats, ledger, fleet.spec.solver, rows_under, adjustments, seen)
    backend.on_solve(time.perf_counter() - began, plan.solution.overruled)

    warnings += context_warnings(version, sent, used, offers.available)
    if plan.solution.status in _SOLVER_WARNINGS:
        warnings.append(_SOLVER_WARNINGS[plan.solution.status])
    last_decision = decisions.outline(connection, row.id, row.latest_slot) if row.rounds else None
    before = (last_decision.cost, last_decision.pace) if last_decision else (0, 0.0)
    warnings += money_warnings(plan, ledger, *before)
    effects, unmet = plan.rule_effects, None
    if fleet.rules and effects and (unmet := fleet.rules.names(effects.shortfall > 0)):
        warnings += fleet.rules.in_words(effects.shortfall)
    detail = Detail(
        overrides=overrides,
        basis_round=basis_round,
        exploration_budget=plan.problem.limits.exploration,
        contexts=used,
        running=running,
        cells=policy.cells(view.contexts),
        counts=stats.count,
        forecast=plan.problem.forecast,
        vms=plan.vms,
        choice=plan.choice,
        reasons=plan.reasons,
        start_charges=plan.problem.start_charges,
        binding_rows=effects.binds if effects else None,
        row_behind_reason=effects.cause if effects else None,
        adjustments=adjustments,
    )
    values = {**_columns(view, plan), "period": None, "warnings": warnings, "unmet_rules": unmet or None}
    decided = StoredDecision(version, values, detail)
    if standing:
        values.update(extra_vms.first_columns(decided, standing, now))
        warnings += _on_top_warnings(decided)
    if charges:
        values["period"] = period_after(charges, plan, values)
        warnings += overrun_warnings(values["period"])
    return decided, stats, last.packed_with(used)


def _on_top_warnings(decided: StoredDecision) -> list[str]:
    if not (on_top := decided.on_top()):
        return []
    vms, cost = sum(on_top.values()), format_money(decided.values["extra_cost"])
    charged = ", which is charged to the period" if decided.version.fleet.spec.period_budget else ""
    needed = f"overrides need {vms:,} more VM{'s' * (vms > 1)} at {listing(list(on_top))} than this decision can hold"
    return [f"{needed}; see on_top. Overrides add {cost} to the slot's cost{charged}"]


def _columns(slot: SlotView, plan: Plan) -> dict[str, Any]:
    return {
        "slot": slot.start,
        "round": slot.round,
        "phase": plan.phase,
        "budget": slot.budget,
        "ceiling": plan.problem.limits.ceiling,
        "cost": plan.cost,
        "extra_cost": 0,
        "rented_cost": plan.cost,
        "expected_utility": plan.expected_utility,
        "solver_status": plan.solution.status,
        "solver_gap": float(plan.solution.gap),
        "solver_engine": plan.solution.engine,
        "shadow_price": float(plan.solution.shadow_price + plan.problem.limits.pace),
        "pace": float(plan.problem.limits.pace),
        "pending_sites": int(np.count_nonzero(plan.vms)),
        "curve": decisions.pack_curve(plan.problem.curve),
    }


def _store(connection: Connection, row: FleetRow, decided: StoredDecision, last_contexts: bytes | None) -> None:
    values = decided.values
    totals = {**totals_with(row, decided.version.fleet, values), "last_contexts": last_contexts}
    if row.reports and (imported := reports.of_slot(connection, row.id, values["slot"])):
        values.update(outcomes.counted(connection, row.id, decided, imported), **outcomes.unscored())
        totals.update({name: getattr(row, name) + values[name] for name in SUMS})
    decisions.add(connection, {**values, "fleet_id": row.id, "version": row.version, "detail": decided.detail.packed()})
    if not values.get("far_future"):
        fleets.change(connection, row.id, totals)
