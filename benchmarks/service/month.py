"""What a month of five-minute slots under one budget costs: late in the month, and a day ahead."""

from collections.abc import Iterator
from contextlib import ExitStack
from statistics import median
from typing import Any

import numpy as np
from sqlalchemy import func, insert, select, update

from benchmarks.service.harness import POLICIES, Client, ms, stack, table
from coerr.model.arrays import FloatArray
from coerr.model.fields import validate
from coerr.model.requests import DecideRequest, ObserveRequest
from coerr.model.slots import DAY, format_time
from coerr.model.spec import FleetSpec
from coerr.service.backend import Backend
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
_TURNS, _OUTLOOKS = 96, 5


class Month:
    """A fleet in real units whose demand has a daily rhythm and 10% noise. Its money pays for 1.1 times the mean."""

    def __init__(self, name: str, policy: str, **settings: Any) -> None:
        self.name, self.next_slot = name, 0
        amount = round(1.1 * 0.6 * _PEAKS.sum() / _TASKS_PER_SECOND * _PRICE_PER_HOUR * 24 * 31)
        terms = {"price_per_hour": _PRICE_PER_HOUR, "tasks_per_second": _TASKS_PER_SECOND, "saving_ms": 80}
        self.spec = {
            "slot_minutes": SLOT_SECONDS // 60,
            "policy": {"name": policy, "horizon": 10_000},
            "period_budget": {"period": "month", "amount": amount, "charge": "rented"},
            "overload_ms": 1000,
            "site_defaults": {**terms, "min_vms": 1, "max_vms": 64},
            "sites": [{"id": site} for site in SITES],
            **settings,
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
        """Copy its decisions, with their costs and curves, until so many days have them. Playing takes far longer."""
        part, fleets = tables.decisions, tables.fleets
        day = func.generate_series(1, days - 1).column_valued("day")
        moved = {"slot": part.c.slot + day * DAY, "round": part.c.round + day * SLOTS_A_DAY}
        self.next_slot = days * SLOTS_A_DAY
        with backend.database.write(600) as connection:
            row, _ = backend.lock(connection, self.name)
            rows = select(*(moved.get(column.name, column) for column in part.c)).where(part.c.fleet_id == row.id)
            connection.execute(insert(part).from_select(part.c.keys(), rows))
            latest = FIRST_OF_THE_MONTH + (self.next_slot - 1) * SLOT_SECONDS
            connection.execute(update(fleets).where(fleets.c.id == row.id).values(rounds=self.next_slot, latest_slot=latest))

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
        return client.time("GET", f"/fleets/{self.name}/outlook?slots={SLOTS_A_DAY}&start={self.key()['slot']}")


def month(postgres: Postgres) -> None:
    """20 sites with 64 sizes, five-minute slots and a month's budget: day 28 beside day 2, taking turns."""

    def rows() -> Iterator[list[str]]:
        for policy in POLICIES:
            with ExitStack() as held:
                running = held.enter_context(stack(postgres))
                early, late = fleets = Month("early", policy), Month("late", policy)
                for fleet in fleets:
                    fleet.play_first_day(running.backend)
                late.repeat_first_day(running.backend, 27)
                with running.backend.database.connect(600) as connection:
                    connection.exec_driver_sql("VACUUM ANALYZE")
                decisions, outlooks = [], []
                for turn in range(_TURNS):
                    decisions.append([fleet.time_decision(running.client) for fleet in fleets])
                    if turn % (_TURNS // _OUTLOOKS + 1) == 0:
                        outlooks.append([fleet.time_outlook(running.client) for fleet in fleets])
            deciding, looking = ([median(each) for each in zip(*times, strict=True)] for times in (decisions, outlooks))
            ahead = (f"{ms(look)}, {look / one:.0f} decisions" for look, one in zip(looking, deciding, strict=True))
            yield [f"`{policy}`", ms(deciding[0]), f"{ms(deciding[1])}, {deciding[1] / deciding[0]:.2f}×", *ahead]

    table(["policy", "`/decide`, day 2", "`/decide`, day 28", "a day's outlook, day 2", "the same, day 28"], rows())
