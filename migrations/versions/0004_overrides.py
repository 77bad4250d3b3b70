"""Overrides, what each slot is charged, overload, and the pilot's last status."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

MONEY_TOTAL = sa.Numeric(38, 0).with_variant(sa.Text(), "sqlite")


def upgrade() -> None:
    def from_zero(name: str, kind: Any) -> sa.Column[Any]:
        return sa.Column(name, kind, nullable=False, server_default="0")

    def key(name: str) -> sa.Column[Any]:
        return sa.Column(name, sa.BigInteger, primary_key=True, autoincrement=False)

    op.add_column("coerr_fleets", from_zero("overload", sa.Double))
    op.add_column("coerr_fleets", from_zero("overrides", sa.BigInteger))
    op.add_column("coerr_fleets", sa.Column("own_demand", sa.LargeBinary))
    op.add_column("coerr_decisions", from_zero("overload", sa.Double))
    op.add_column("coerr_decisions", from_zero("overloaded_sites", sa.Integer))
    op.add_column("coerr_decisions", from_zero("extra_cost", MONEY_TOTAL))
    op.add_column("coerr_decisions", sa.Column("extra_vm_seconds", sa.LargeBinary))

    op.create_table(
        "coerr_overrides",
        key("fleet_id"),
        key("number"),
        sa.Column("starts", sa.BigInteger, nullable=False),
        sa.Column("ends", sa.BigInteger, nullable=False),
        sa.Column("created_at", sa.BigInteger, nullable=False),
        sa.Column("ended_at", sa.BigInteger),
        sa.Column("actor", sa.Text, nullable=False),
        sa.Column("request_key", sa.Text),
        sa.Column("terms", sa.JSON, nullable=False),
    )
    op.create_index("coerr_overrides_by_end", "coerr_overrides", ["fleet_id", "ends"])
    op.create_table(
        "coerr_subtotals",
        key("fleet_id"),
        sa.Column("before", sa.BigInteger, nullable=False),
        sa.Column("detail", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "coerr_pilots",
        key("fleet_id"),
        sa.Column("at", sa.Double, nullable=False),
        sa.Column("detail", sa.JSON, nullable=False),
    )
