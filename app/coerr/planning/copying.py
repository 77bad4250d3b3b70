"""`dataclasses.replace` for the planner's steps, which call it many times in every slot."""

from typing import TYPE_CHECKING

__all__ = ["replace"]

if TYPE_CHECKING:  # so that the names and types of the fields are still checked
    from dataclasses import replace
else:

    def replace(record, /, **changes):
        """Several times as quick, since it skips `__init__`. So the class may not validate or cache anything."""
        copy = object.__new__(type(record))
        vars(copy).update(vars(record), **changes)
        return copy
