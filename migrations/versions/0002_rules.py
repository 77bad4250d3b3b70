"""What solved each decision, and the rules that it left unmet."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("coerr_decisions", sa.Column("solver_engine", sa.Text))
    op.add_column("coerr_decisions", sa.Column("unmet_rules", sa.JSON(none_as_null=True)))
