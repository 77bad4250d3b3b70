"""The reply to a Prometheus range query (`/api/v1/query_range`)."""

from typing import Any

import numpy as np

from coerr.model.arrays import FloatArray
from coerr.model.errors import InvalidInput, quote
from coerr.traces.formats.decoding import load_json
from coerr.traces.options import FORMATS
from coerr.traces.readings import SECOND, Readings, first
from coerr.traces.sites import ONLY_SITE, sites_from_labels
from coerr.traces.state import NoReadings, ReadState
from coerr.traces.tables.times import EARLIEST, LATEST

_MOST_WARNINGS = 3
_GROWING_SHARE = 0.9  # of a counter's steps; the rest are restarts


def read_prometheus(text: bytes, state: ReadState) -> Readings:
    state.note("Read as a Prometheus range-query reply.")
    result = _result(text, state)
    labels = [{key: str(value) for key, value in series["metric"].items()} for series in result]
    samples = [_samples(series["values"], f"series {number}", state) for number, series in enumerate(result, 1)]
    names = sites_from_labels(labels, state)
    mixed = np.array([number for number, series in enumerate(result, 1) if series.get("histograms")])
    state.name_rows("Left out the native histogram samples of {rows}; query histogram_count().", mixed, "series")
    if state.options.values is None:
        _refuse_counters(labels, samples)
        state.note(
            "Each sample was taken as a count of tasks. For rate() give --values rate, and for a raw counter "
            "--values counter."
        )
    if state.options.stamped is None and state.options.values != "counter":
        state.note("Each sample was taken to start at its time. For increase() or rate(), give --stamped end.")
    series = np.repeat(np.arange(len(result), dtype=np.int32), [len(each) for each in samples])
    seconds, values = np.concatenate(samples).T
    times = np.rint(seconds * SECOND).astype(np.int64)
    return Readings(
        times,
        np.zeros(len(times), dtype=bool),
        series,
        names,
        values,
        series + 1,
        "series",
        has_site_column=names != (ONLY_SITE,),
        repeat_advice=_repeat_advice(labels, len(set(names))),
    )


def _repeat_advice(labels: list[dict[str, str]], sites: int) -> tuple[str, ...]:
    shared = [key for key in labels[0] if key != "__name__" and all(key in each for each in labels)]
    counts = {key: len({each[key] for each in labels}) for key in shared}
    return tuple(
        f"give --site-column {quote(key)}"
        + (", which tells them apart" if counts[key] == len(labels) else " if that is the site, with --repeated")
        for key in sorted(shared, key=lambda key: counts[key] < len(labels))
        if counts[key] > sites
    )


def _result(text: bytes, state: ReadState) -> list[dict[str, Any]]:
    reply = load_json(text)
    result = reply
    if isinstance(reply, dict):
        if reply.get("status") == "error":
            raise InvalidInput("", f"Prometheus refused the query: {quote(str(reply.get('error')))}; correct the query")
        if isinstance(warnings := reply.get("warnings"), list):
            for warning in warnings[:_MOST_WARNINGS]:
                state.note(f"Prometheus warned: {quote(str(warning))}.")
        data = reply.get("data", reply)
        result = data.get("result") if isinstance(data, dict) else None
    if not isinstance(result, list) or not all(map(_is_series, result)):
        raise NoReadings(
            "",
            "the JSON is not a matrix of series, nor CloudWatch's, and no other JSON is supported; save the reply of "
            f"/api/v1/query_range, or export the data as CSV. The formats are {FORMATS}",
        )
    if not any(series["values"] for series in result):
        raise NoReadings("", "the query matched no samples; check its selector and its time range")
    return result


def _is_series(item: Any) -> bool:
    return isinstance(item, dict) and isinstance(item.get("metric"), dict) and isinstance(item.get("values"), list)


def _samples(pairs: list[Any], place: str, state: ReadState) -> FloatArray:
    """A row of (seconds, value) for each sample."""
    try:
        samples = np.array([(float(time), float(value)) for time, value in pairs]).reshape(-1, 2)
    except (TypeError, ValueError):
        raise InvalidInput(place, 'every sample must be a pair such as [1772442000, "12"]') from None
    seconds, values = samples.T
    if (wrong := ~((seconds >= EARLIEST / SECOND) & (seconds < LATEST / SECOND))).any():
        raise InvalidInput(place, f"the sample {quote(str(pairs[first(wrong)]))} has no time in Unix seconds")
    if (wrong := (values < 0) | (values > state.largest_value)).any():
        raise InvalidInput(place, f"the sample {quote(str(pairs[first(wrong)]))} is not a demand from 0 to 1e15")
    return samples


def _refuse_counters(labels: list[dict[str, str]], samples: list[FloatArray]) -> None:
    """Adding up the samples of a raw counter gives nonsense, and its name and shape reveal it."""
    name = labels[0].get("__name__", "")
    steps = np.concatenate([np.diff(each[:, 1]) for each in samples])
    if name.endswith(("_total", "_count")) and (steps > 0).any() and (steps < 0).mean() <= 1 - _GROWING_SHARE:
        raise InvalidInput(
            "series 1",
            f"{quote(name)} looks like a counter that only grows; give --values counter to take its increases, or "
            "--values count to add its samples up",
        )
