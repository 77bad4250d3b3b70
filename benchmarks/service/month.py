"""What a month of five-minute slots under one budget costs: late in the month, and a day ahead."""

from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np
from sqlalchemy import func, insert, literal, select, true, update

from benchmarks.service.harness import Client, ms, stack, table
from coerr.model.arrays import FloatArray
from coerr.model.fields import validate
from coerr.model.money import MILLION
from coerr.model.requests import DecideRequest, ObserveRequest
from coerr.model.slots import DAY, format_time
from coerr.model.spec import FleetSpec
from coerr.service.backend import Backend
from coerr.service.configuring.export_restore import export_fleet, restore_fleet
from coerr.service.configuring.fleets import configure
from coerr.service.deciding.decide import decide
from coerr.service.reporting.import_history import import_history
from coerr.service.reporting.observe import observe
from coerr.store import tables
from coerr.traces.trace import Trace
from tests.support.postgres import Postgres

SLOT_SECONDS, SLOTS_A_DAY = 300, 288
FIRST_OF_THE_MONTH = 1_740_787_200  # 1 March 2025
SITES = tuple(f"site-{number}" for number in range(20))
_PEAKS = np.random.default_rng(0).lognormal(np.log(800), 0.8, len(SITES))  # tasks a second
_PRICE_PER_HOUR, _TASKS_PER_SECOND = 0.04, 100
_TURNS, _OUTLOOKS = 60, 3


class Month:
    """A fleet in real units whose demand has a daily rhythm and 10% noise. Its money pays for 1.1 times the mean."""

    def __init__(self, name: str, policy: str, engine: str) -> None:
        self.name, self.next_slot = name, 0
        self._amount = amount = round(1.1 * 0.6 * _PEAKS.sum() / _TASKS_PER_SECOND * _PRICE_PER_HOUR * 24 * 31)
        terms = {"price_per_hour": _PRICE_PER_HOUR, "tasks_per_second": _TASKS_PER_SECOND, "saving_ms": 80}
        self.spec = {
            "slot_minutes": SLOT_SECONDS // 60,
            "policy": {"name": policy, "horizon": 10_000},
            "period_budget": {"period": "month", "amount": amount, "charge": "rented"},
            "overload_ms": 1000,
            "site_defaults": {**terms, "min_vms": 1, "max_vms": 64},
            "sites": [{"id": site} for site in SITES],
            "solver": {"engine": engine},
        }

    def demand(self, slot: int) -> FloatArray:
        rhythm = 0.6 + 0.4 * np.sin(2 * np.pi * (slot / SLOTS_A_DAY + np.arange(len(SITES)) / 80))
        noise = np.random.default_rng(slot % 10**6).lognormal(0, 0.1, len(SITES))
        return np.asarray(np.round(_PEAKS * SLOT_SECONDS * rhythm * noise))

    def play_first_day(self, backend: Backend) -> None:
        configure(backend, self.name, validate(FleetSpec, self.spec), "benchmark")
        past = np.arange(-2 * SLOTS_A_DAY, 0)
        history = np.array([self.demand(slot) for slot in past])
        starts = FIRST_OF_THE_MONTH + past * SLOT_SECONDS
        import_history(backend, self.name, lambda grid: Trace(grid, starts, SITES, history, {}, ()), "benchmark")
        for self.next_slot in range(SLOTS_A_DAY):
            decide(backend, validate(DecideRequest, self.key()))
            observe(backend, validate(ObserveRequest, self.report()), "benchmark")
        self.next_slot = SLOTS_A_DAY

    def repeat_first_day(self, backend: Backend, days: int) -> None:
        """Copy its decisions, with their curves, until so many days have them. Playing takes far longer."""
        part, fleets = tables.decisions, tables.fleets
        copies = func.generate_series(1, days - 1).table_valued("day").render_derived()
        day = copies.c.day
        moved: dict[str, Any] = {"slot": part.c.slot + day * DAY, "round": part.c.round + day * SLOTS_A_DAY}
        # The copies spend evenly, as pacing would have, so that both days solve at about the same price of money.
        moved |= dict.fromkeys(("cost", "rented_cost"), literal(self._amount * MILLION // (31 * SLOTS_A_DAY)))
        self.next_slot = days * SLOTS_A_DAY
        with backend.database.write(600) as connection:
            row, _ = backend.lock(connection, self.name)
            rows = select(*(moved.get(column.name, column) for column in part.c)).where(part.c.fleet_id == row.id)
            rows = rows.join_from(part, copies, true())
            connection.execute(insert(part).from_select(part.c.keys(), rows))
            latest = FIRST_OF_THE_MONTH + (self.next_slot - 1) * SLOT_SECONDS
            connection.execute(
                update(fleets).where(fleets.c.id == row.id).values(rounds=self.next_slot, latest_slot=latest)
            )

    def key(self) -> dict[str, str]:
        return {"fleet": self.name, "slot": format_time(FIRST_OF_THE_MONTH + self.next_slot * SLOT_SECONDS)}

    def report(self) -> dict[str, Any]:
        return {**self.key(), "demand": dict(zip(SITES, self.demand(self.next_slot).tolist(), strict=True))}

    def time_decision(self, client: Client) -> float:
        seconds = client.time("POST", "/decide", self.key())
        client.time("POST", "/observe", self.report())
        client.time("GET", f"/fleets/{self.name}/summary")  # waits for the regret, which would slow the next request
        self.next_slot += 1
        return seconds

    def time_outlook(self, client: Client) -> float:
        query = f"slots={SLOTS_A_DAY}&start={self.key()['slot']}"
        return client.time("GET", f"/fleets/{self.name}/outlook?{query}")


def month(postgres: Postgres) -> None:
    """20 sites with 64 sizes, five-minute slots and a month's budget: day 28 beside day 2, taking turns."""

    def rows() -> Iterator[list[str]]:
        for policy, engine in (("coerr-plus", "cp-sat"), ("coerr-plus", "auto"), ("coerr", "cp-sat")):
            with stack(postgres) as running:
                fleets = Month("early", policy, engine), Month("late", policy, engine)
                fleets[0].play_first_day(running.backend)
                restore_fleet(running.backend, list(export_fleet(running.backend, "early")), "late", "benchmark")
                fleets[1].repeat_first_day(running.backend, 27)
                with running.backend.database.connect(600) as connection:
                    connection.exec_driver_sql("VACUUM ANALYZE")
                decisions, outlooks = [], []
                for turn in range(_TURNS):
                    decisions.append([fleet.time_decision(running.client) for fleet in fleets])
                    if turn % (_TURNS // _OUTLOOKS) == 0:
                        outlooks.append([fleet.time_outlook(running.client) for fleet in fleets])
            (early, late), looks = (
                [median(each) for each in zip(*times, strict=True)] for times in (decisions, outlooks)
            )
            ahead = (f"{look / one:.0f} decisions" for look, one in zip(looks, (early, late), strict=True))
            yield [f"`{policy}`", f"`{engine}`", ms(early), f"{late / early:.2f}×", *ahead]

    header = ["policy", "engine", "`/decide`, day 2", "day 28", "a day's outlook, day 2", "day 28"]
    table(header, rows())
