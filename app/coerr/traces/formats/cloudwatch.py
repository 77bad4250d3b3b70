"""CloudWatch's JSON: the reply to GetMetricData, or to GetMetricStatistics. Either makes a table."""

from typing import Any

import numpy as np
import pyarrow as pa

from coerr.model.errors import InvalidInput, quote, unknown
from coerr.traces.formats.decoding import load_json
from coerr.traces.state import NoReadings, ReadState, listed
from coerr.traces.tables.header import distinct_labels, note_incomplete
from coerr.traces.tables.table import Column, Table, check_shape
from coerr.traces.tables.units import check_unit

_STATISTICS = ("Sum", "SampleCount", "Average", "Maximum", "Minimum")
_NO_POINTS = "CloudWatch gave no data points; check the metric's dimensions, its region and the time range"


def read_cloudwatch(text: bytes, state: ReadState) -> Table:
    reply = load_json(text)
    reply = reply if isinstance(reply, dict) else {"MetricDataResults": reply}
    try:
        return _statistics(reply["Datapoints"], state) if "Datapoints" in reply else _metric_data(reply, state)
    except InvalidInput:
        raise
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        raise InvalidInput(
            "",
            "the JSON is not as CloudWatch gives it: MetricDataResults, each with as many Timestamps as Values, or "
            "Datapoints, each with a Timestamp and a number; fetch it again with no --query",
        ) from None


def _metric_data(reply: dict[str, Any], state: ReadState) -> Table:
    """A column for each metric. Paging repeats a metric's Id, and the last page says whether it is complete."""
    state.note("Read as CloudWatch's reply to GetMetricData.")
    pages: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for result in reply["MetricDataResults"]:
        pages.setdefault((str(result.get("Label") or ""), str(result.get("Id") or "")), []).append(result)
    labels = distinct_labels(*zip(*pages, strict=True), [" ".join(key) for key in pages]) if pages else []
    note_incomplete(labels, [str(each[-1].get("StatusCode", "")) for each in pages.values()], state)
    if reply.get("NextToken"):
        state.note("CloudWatch has more pages (NextToken); fetch them too, and give all the files.")
    for message in reply.get("Messages", [])[:3]:
        state.note(f"CloudWatch warned: {quote(str(message.get('Value')))}.")
    rows = {
        time: row
        for row, time in enumerate(dict.fromkeys(t for each in pages.values() for p in each for t in p["Timestamps"]))
    }
    if not rows:
        raise NoReadings("", _NO_POINTS)
    check_shape(len(rows), len(pages) + 1, state)
    columns = [_column("timestamp", [str(time) for time in rows])]
    for label, each in zip(labels, pages.values(), strict=True):
        if any(len(page["Timestamps"]) != len(page["Values"]) for page in each):
            raise ValueError
        values, own = np.full(len(rows), np.nan), np.array([rows[t] for p in each for t in p["Timestamps"]], np.int32)
        values[own] = [value for page in each for value in page["Values"]]
        twice = np.flatnonzero(np.bincount(own) > 1) + 1
        state.name_rows("A metric has several values at {rows}. Only the last one counts.", twice, "timestamp")
        columns.append(_column(label, values))
    return Table(tuple(columns), np.arange(1, len(rows) + 1, dtype=np.int32), "timestamp", sparse=True)


def _statistics(points: list[dict[str, Any]], state: ReadState) -> Table:
    if not points:
        raise NoReadings("", _NO_POINTS)
    present, stated = [name for name in _STATISTICS if name in points[0]], state.options.demand_column
    if stated is not None and stated not in present:
        raise unknown("--demand-column", "statistic", stated, present)
    if stated is None and "Sum" not in present:
        advice = f", or name the --demand-column among {listed(present)}" if present else ""
        raise InvalidInput("", f"a count of tasks is the statistic Sum, which the reply lacks; ask for that{advice}")
    state.note(f"Read as CloudWatch's reply to GetMetricStatistics, from the statistic {stated or 'Sum'}.")
    check_unit(str(points[0].get("Unit", "")), "", state)
    times = _column("timestamp", [str(point["Timestamp"]) for point in points])
    demand = _column(stated or "demand", np.array([point.get(stated or "Sum") for point in points], dtype=np.float64))
    return Table((times, demand), np.arange(1, len(points) + 1, dtype=np.int32), "data point")


def _column(name: str, cells: Any) -> Column:
    return Column.of(name, pa.chunked_array([cells]))
