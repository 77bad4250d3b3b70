"""Reports that cost the same however many came before, regret solved afterwards, and the spike guard."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("coerr_fleets", sa.Column("regret_rounding", sa.JSON(none_as_null=True)))
    op.add_column("coerr_fleets", sa.Column("guard_introduced", sa.Boolean))
    op.add_column("coerr_decisions", sa.Column("tally", sa.LargeBinary))
    op.add_column("coerr_decisions", sa.Column("unscored", sa.BigInteger))
    op.add_column("coerr_decisions", sa.Column("stray", sa.Boolean))
    op.add_column("coerr_reports", sa.Column("first_site", sa.Integer))
    op.add_column("coerr_reports", sa.Column("last_site", sa.Integer))

    unscored = sa.text("unscored IS NOT NULL")
    op.create_index(
        "coerr_decisions_unscored",
        "coerr_decisions",
        ["fleet_id", "slot"],
        postgresql_where=unscored,
        sqlite_where=unscored,
    )
    op.drop_index("coerr_reports_by_slot", "coerr_reports")
    op.create_index("coerr_reports_by_slot", "coerr_reports", ["fleet_id", "slot", "number"])

    def key(name: str, kind: Any) -> sa.Column[Any]:
        return sa.Column(name, kind, primary_key=True, autoincrement=False)

    for table in ("coerr_guard", "coerr_pruned_guard"):
        op.create_table(
            table,
            key("fleet_id", sa.BigInteger),
            key("block", sa.Integer),
            sa.Column("detail", sa.LargeBinary, nullable=False),
        )
    op.create_table(
        "coerr_doubts",
        key("fleet_id", sa.BigInteger),
        key("slot", sa.BigInteger),
        key("site", sa.Integer),
        key("figure", sa.Text),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("sent", "peak", "learned")),
        sa.Column("since", sa.BigInteger, nullable=False),
        sa.Column("borne_out", sa.Boolean, nullable=False),
    )
    op.create_index("coerr_doubts_by_site", "coerr_doubts", ["fleet_id", "site", "since"])
