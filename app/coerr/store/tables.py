"""The schema. Times are Unix seconds, money is millionths, and names carry a prefix so a database can be shared."""

from decimal import Decimal
from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Numeric,
    Row,
    Table,
    Text,
    TypeDecorator,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY
from sqlalchemy.types import TypeEngine

AnyRow = Row[*tuple[Any, ...]]
metadata = MetaData()
Serial = BigInteger().with_variant(Integer(), "sqlite")  # SQLite counts up only in an INTEGER key


class MoneyTotal(TypeDecorator[int]):
    """A sum of millionths, which years of spending can push past 64 bits."""

    impl = Numeric(38, 0)
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return Text() if dialect.name == "sqlite" else Numeric(38, 0)

    def process_bind_param(self, value: int | None, dialect: Dialect) -> str | Decimal:
        return str(value) if dialect.name == "sqlite" else Decimal(value or 0)

    def process_result_value(self, value: Any, dialect: Dialect) -> int:
        return int(value)


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


def _key(name: str, kind: Any = BigInteger) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _from_zero(name: str, kind: Any = BigInteger) -> Column[Any]:
    return Column(name, kind, nullable=False, default=0)


def _scores() -> list[Column[Any]]:
    """Held by each decision for its slot, and by the fleet as their sum."""
    seconds_and_tasks = ("utility", "regret", "delta_regret", "demand", "forecast_error", "overload")
    counts = ("scored_slots", "exact_slots", "intervals", "intervals_held")
    return [*(_from_zero(name, Double) for name in seconds_and_tasks), *map(_from_zero, counts)]


REGRETS = ("regret", "delta_regret", "exact_slots")  # these take a solve, and so trail the reports
SUMS = tuple(column.name for column in _scores() if column.name not in REGRETS)
_UNSCORED = text("unscored IS NOT NULL")

# Locking a fleet's row serialises every write to that fleet.
fleets = Table(
    "coerr_fleets",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    _from_zero("version"),
    Column("basis", Text, nullable=False, default=""),  # what its cells were learned under,
    _from_zero("basis_round"),  # and a round whose policy reads them
    _from_zero("revision"),  # counts rewrites of the record, each of which outdates a rebuild in progress
    _from_zero("rounds"),
    _from_zero("explore_rounds"),
    _from_zero("reports"),
    _from_zero("observations"),
    _from_zero("overrides"),  # ever made, so that no number is used twice
    _from_zero("spend", MoneyTotal),
    *_scores(),
    Column("regret_rounding", JSON(none_as_null=True)),  # what each of those totals has lost to rounding
    Column("guard_introduced", Boolean),  # to what was learned before there was a spike guard
    Column("first_slot", BigInteger),  # where its share of a period starts
    Column("latest_slot", BigInteger),  # of the decision made last
    Column("pruned_before", BigInteger),
    Column("pruned_basis", Text),
    Column("last_contexts", LargeBinary),
    Column("own_demand", LargeBinary),  # in a routed fleet: when each site's own demand was last seen
    sqlite_autoincrement=True,
)

# Never changed once written. `version` is random, so it can key a cache whatever backup is restored.
versions = Table(
    "coerr_fleet_versions",
    metadata,
    _key("fleet_id"),
    _key("version"),
    _required("outline", JSON),  # the settings, with the number of sites in place of their list
    _required("spec", Text),
    _required("site_keys", LargeBinary),
)

sites = Table(
    "coerr_sites",
    metadata,
    _key("fleet_id"),
    _key("site", Integer),
    _required("name", Text),
    Index("coerr_sites_by_name", "fleet_id", "name", unique=True),
)

decisions = Table(
    "coerr_decisions",
    metadata,
    _key("fleet_id"),
    _key("slot"),
    _required("round", BigInteger),
    _required("version", BigInteger),
    _required("decided_at", Double),
    _required("request_digest", Text),
    _required("phase", Text),
    _required("budget", BigInteger),
    _required("ceiling", BigInteger),  # the budget, or less if that is all that the period can spare
    _required("cost", BigInteger),
    _required("expected_utility", Double),
    _required("solver_status", Text),
    _required("solver_gap", Double),
    Column("solver_engine", Text),  # null in a decision from schema 0001
    Column("unmet_rules", JSON(none_as_null=True)),
    _required("shadow_price", Double),
    _required("pace", Double),
    Column("period", JSON(none_as_null=True)),
    _required("warnings", JSON),
    *_scores(),
    _from_zero("pending_sites", Integer),
    _from_zero("saturated_sites", Integer),
    _from_zero("overloaded_sites", Integer),
    _required("rented_cost", MoneyTotal),
    Column("extra_vm_seconds", LargeBinary),  # by how much the bounds in force moved each site from the decision
    _from_zero("extra_cost", MoneyTotal),  # the price of the VMs that they added
    Column("curve", LargeBinary),
    Column("detail", LargeBinary),  # the per-site arrays; null once pruned
    Column("tally", LargeBinary),  # which report holds each site, and which sites are pending
    Column("unscored", BigInteger),  # set while its regret is out of date, to a number that each report changes
    Column("stray", Boolean, key="far_future"),  # true if it is dated far ahead, and counts for nothing
    Index("coerr_decisions_unscored", "fleet_id", "slot", postgresql_where=_UNSCORED, sqlite_where=_UNSCORED),
)

reports = Table(
    "coerr_reports",
    metadata,
    _key("fleet_id"),
    _key("number"),  # the order of arrival, in which they are learned
    _required("slot", BigInteger),
    _required("round", BigInteger),
    _required("detail", LargeBinary),
    Column("first_site", Integer),  # its sites' keys lie between these; null in a report from before schema 0003
    Column("last_site", Integer),
    Index("coerr_reports_by_slot", "fleet_id", "slot", "number"),
)


def _cell_table(name: str) -> Table:
    return Table(
        name,
        metadata,
        _key("fleet_id"),
        _key("site", Integer),
        _key("cell"),
        _required("count", BigInteger),
        _required("mean", Double),
        Column("state", ARRAY(Double).with_variant(Text(), "sqlite")),  # a JSON list on SQLite
    )


cells = _cell_table("coerr_cells")
pruned_cells = _cell_table("coerr_pruned_cells")  # what the pruned reports taught; rebuilds start from it

# The spike guard's memory, and likewise where its rebuilds start.
guard, pruned_guard = (
    Table(name, metadata, _key("fleet_id"), _key("block", Integer), _required("detail", LargeBinary))
    for name in ("coerr_guard", "coerr_pruned_guard")
)

doubts = Table(
    "coerr_doubts",
    metadata,
    _key("fleet_id"),
    _key("slot"),
    _key("site", Integer),
    _key("figure", Text),  # empty for demand, or else a context's name
    *(_required(name, Double) for name in ("sent", "peak", "learned")),
    _required("since", BigInteger),
    Column("borne_out", Boolean, key="confirmed", nullable=False),
    Index("coerr_doubts_by_site", "fleet_id", "site", "since"),
)

overrides = Table(
    "coerr_overrides",
    metadata,
    _key("fleet_id"),
    _key("number"),  # its id for users. The higher one wins a conflict
    _required("starts", BigInteger),
    _required("ends", BigInteger),  # not included. Ending it moves this forward
    _required("created_at", BigInteger),
    Column("ended_at", BigInteger),
    _required("actor", Text),
    Column("request_key", Text),  # the caller's Idempotency-Key
    _required("terms", JSON),  # which sites, what it asks of them, and why
    Index("coerr_overrides_by_end", "fleet_id", "ends"),
)

# What the running period's slots before `before` were charged, so that a decision need not add them up again.
# A change to one of those slots deletes the row.
subtotals = Table(
    "coerr_subtotals", metadata, _key("fleet_id"), _required("before", BigInteger), _required("detail", LargeBinary)
)

# What the fleet's pilot last said of itself.
pilots = Table("coerr_pilots", metadata, _key("fleet_id"), _required("at", Double), _required("detail", JSON))

# Outlives its fleet, so that a deletion is on record too.
audit = Table(
    "coerr_audit",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("fleet_id", BigInteger, nullable=False, index=True),
    _required("fleet", Text),
    _required("at", Double),
    _required("actor", Text),
    _required("action", Text),
    _required("detail", JSON),
)

keys = Table(
    "coerr_keys",
    metadata,
    _key("id", Text),
    _required("name", Text),
    Column("digest", Text, nullable=False, unique=True),
    _required("role", Text),
    Column("fleets", JSON(none_as_null=True)),
    _required("created_at", Double),
    Column("revoked_at", Double),
)

FLEET_PARTS = tuple(table for table in metadata.tables.values() if "fleet_id" in table.c and table is not audit)
