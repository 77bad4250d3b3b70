"""A trace as CSV, which reads back to the same trace."""

import math
import re
from collections.abc import Iterator

from coerr.model.slots import format_time
from coerr.traces.sites import as_spreadsheet_text
from coerr.traces.trace import Trace

_NEEDS_QUOTES = re.compile(r'[",;|]')  # a spreadsheet may split at any of these, and run what follows


def csv_chunks(trace: Trace, *, with_contexts: bool = False) -> Iterator[str]:
    """The header, then the rows of one slot at a time. A missing figure has no row."""
    contexts = trace.contexts if with_contexts else {}
    yield ",".join(["slot", "site", "demand", *contexts]) + "\n"
    sites = [_field(as_spreadsheet_text(site)) for site in trace.sites]
    for row, slot in enumerate(trace.slots.tolist()):
        time = format_time(slot)
        columns = (map(_number, table[row].tolist()) for table in (trace.demand, *contexts.values()))
        yield "".join(f"{time},{','.join(cells)}\n" for cells in zip(sites, *columns, strict=True) if cells[1])


def _field(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _number(value: float) -> str:
    return "" if math.isnan(value) else repr(value).removesuffix(".0")
