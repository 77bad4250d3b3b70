"""What each role of key may do."""

from enum import StrEnum
from typing import Literal

Permission = Literal["read", "observe", "decide", "configure"]


class Role(StrEnum):
    ADMIN = "admin"
    ORCHESTRATOR = "orchestrator"
    OPERATOR = "operator"
    READ_ONLY = "read-only"


PERMISSIONS: dict[Role, frozenset[Permission]] = {
    Role.ADMIN: frozenset({"read", "observe", "decide", "configure"}),
    Role.ORCHESTRATOR: frozenset({"read", "observe", "decide"}),
    Role.OPERATOR: frozenset({"observe"}),
    Role.READ_ONLY: frozenset({"read"}),
}
