"""Fleets, their record, what they have learned, keys and the audit trail."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import ARRAY

revision = "0001"
down_revision = None

SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
MONEY_TOTAL = sa.Numeric(38, 0).with_variant(sa.Text(), "sqlite")


def required(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def optional(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names]


def key(kind: Any, *names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, primary_key=True, autoincrement=False) for name in names]


def scores() -> list[sa.Column[Any]]:
    return [
        *required(sa.Double, "utility", "regret", "delta_regret", "demand", "forecast_error"),
        *required(sa.BigInteger, "scored_slots", "exact_slots", "intervals", "intervals_held"),
    ]


def upgrade() -> None:
    op.create_table(
        "coerr_fleets",
        sa.Column("id", SERIAL, primary_key=True),
        sa.Column("name", sa.Text, nullable=False, unique=True),
        *required(sa.Text, "basis"),
        *required(sa.BigInteger, "version", "basis_round", "revision"),
        *required(sa.BigInteger, "rounds", "explore_rounds", "reports", "observations"),
        *required(MONEY_TOTAL, "spend"),
        *scores(),
        *optional(sa.BigInteger, "first_slot", "latest_slot", "pruned_before"),
        *optional(sa.Text, "pruned_basis"),
        *optional(sa.LargeBinary, "last_contexts"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "coerr_fleet_versions",
        *key(sa.BigInteger, "fleet_id", "version"),
        *required(sa.JSON, "outline"),
        *required(sa.Text, "spec"),
        *required(sa.LargeBinary, "site_keys"),
    )
    op.create_table(
        "coerr_sites", *key(sa.BigInteger, "fleet_id"), *key(sa.Integer, "site"), *required(sa.Text, "name")
    )
    op.create_index("coerr_sites_by_name", "coerr_sites", ["fleet_id", "name"], unique=True)
    op.create_table(
        "coerr_decisions",
        *key(sa.BigInteger, "fleet_id", "slot"),
        *required(sa.BigInteger, "round", "version", "budget", "ceiling", "cost"),
        *required(sa.Double, "decided_at", "expected_utility", "solver_gap", "shadow_price", "pace"),
        *scores(),
        *required(sa.Integer, "pending_sites", "saturated_sites"),
        *required(MONEY_TOTAL, "rented_cost"),
        *required(sa.Text, "request_digest", "phase", "solver_status"),
        *required(sa.JSON, "warnings"),
        *optional(sa.JSON, "period"),
        *optional(sa.LargeBinary, "curve", "detail"),
    )
    op.create_table(
        "coerr_reports",
        *key(sa.BigInteger, "fleet_id", "number"),
        *required(sa.BigInteger, "slot", "round"),
        *required(sa.LargeBinary, "detail"),
    )
    op.create_index("coerr_reports_by_slot", "coerr_reports", ["fleet_id", "slot"])
    for table in ("coerr_cells", "coerr_pruned_cells"):
        op.create_table(
            table,
            *key(sa.BigInteger, "fleet_id"),
            *key(sa.Integer, "site"),
            *key(sa.BigInteger, "cell"),
            *required(sa.BigInteger, "count"),
            *required(sa.Double, "mean"),
            *optional(ARRAY(sa.Double).with_variant(sa.Text(), "sqlite"), "state"),
        )
    op.create_table(
        "coerr_audit",
        sa.Column("id", SERIAL, primary_key=True),
        sa.Column("fleet_id", sa.BigInteger, nullable=False, index=True),
        *required(sa.Double, "at"),
        *required(sa.Text, "fleet", "actor", "action"),
        *required(sa.JSON, "detail"),
    )
    op.create_table(
        "coerr_keys",
        *key(sa.Text, "id"),
        sa.Column("digest", sa.Text, nullable=False, unique=True),
        *required(sa.Text, "name", "role"),
        *optional(sa.JSON, "fleets"),
        *required(sa.Double, "created_at"),
        *optional(sa.Double, "revoked_at"),
    )
    if op.get_bind().dialect.name == "postgresql":
        _tune_postgres()


def _tune_postgres() -> None:
    # With room on its own page, a row's next version needs no new index entry.
    op.execute("ALTER TABLE coerr_fleets SET (fillfactor = 50)")
    op.execute("ALTER TABLE coerr_cells SET (fillfactor = 45)")
    op.execute("ALTER TABLE coerr_cells SET (toast_tuple_target = 8160)")  # measured floats do not compress
    for table, column in (("fleets", "last_contexts"), ("decisions", "detail"), ("reports", "detail")):
        op.execute(f"ALTER TABLE coerr_{table} ALTER {column} SET STORAGE EXTERNAL")  # compressed already
