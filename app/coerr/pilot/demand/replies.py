"""Reading a PromQL server's reply, and taking only a whole one."""

from contextlib import suppress
from typing import Any

import httpx
import numpy as np
import orjson
import pyarrow as pa
import pyarrow.csv as csv

from coerr.model.arrays import FloatArray
from coerr.pilot.demand.errors import Refused, SourceAway, SourceError
from coerr.pilot.demand.samples import Samples
from coerr.pilot.messages import one_line

_LIMIT_STATUSES = (400, 413, 422)
_VALUES = b'"values":[['  # inside a label's value the quotes would be escaped
_ONE_A_LINE = bytes.maketrans(b",", b"\n")


def read_reply(response: httpx.Response) -> Samples:
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        body, numbers = _without_samples(response.content)
        reply = orjson.loads(body)
        if reply["status"] == "success":
            _require_whole(reply)
            return _samples(reply["data"], numbers)
    raise _failure(response)


def _without_samples(body: bytes) -> tuple[bytes, FloatArray]:
    """Replace each list of samples by its length, and parse them as one column, which is much faster than JSON."""
    head, *pieces = body.split(_VALUES)
    if not pieces:
        return body, np.empty((0, 2))
    rest, lists = [head], []
    for piece in pieces:
        end = piece.index(b"]]")
        lists.append(piece[:end])
        count = np.count_nonzero(np.frombuffer(piece, np.uint8, end) == ord("[")) + 1
        rest.append(b'"values":%d%b' % (count, piece[end + 2 :]))
    column = csv.read_csv(
        pa.BufferReader(b",".join(lists).translate(_ONE_A_LINE, b'[]"')),
        csv.ReadOptions(column_names=["number"], use_threads=False),
        convert_options=csv.ConvertOptions(column_types={"number": pa.float64()}, null_values=[]),
    )["number"]
    # `to_numpy` would import pandas where it is installed, which takes longer than most replies.
    numbers = np.concatenate([np.from_dlpack(chunk) for chunk in column.chunks], dtype=np.float64)
    return b"".join(rest), numbers.reshape(-1, 2)


def _require_whole(reply: Any) -> None:
    # Prometheus 2.48 to 2.53 put mere hints among the warnings.
    warnings = [text for text in reply.get("warnings") or () if not text.startswith("PromQL info")]
    if warnings or reply.get("isPartial"):
        raise SourceError(f"the source's reply may be partial: {one_line('; '.join(warnings) or 'isPartial')}")


def _samples(data: Any, numbers: FloatArray) -> Samples:
    result = [{"value": data["result"]}] if data["resultType"] == "scalar" else data["result"] or []
    labels, parts, taken, is_histogram = [], [], 0, False
    for series in result:
        floats = series.get("values", [series["value"]] if "value" in series else [])
        if isinstance(floats, int):
            part, taken = numbers[taken : taken + floats], taken + floats
        else:
            part = np.array(floats, dtype=np.float64).reshape(-1, 2)
        # A native histogram counts its observations, as a classic one's `_count` does.
        if histograms := series.get("histograms", [series["histogram"]] if "histogram" in series else []):
            counts = np.array([(time, each["count"]) for time, each in histograms], dtype=np.float64)
            part, is_histogram = np.concatenate([part, counts]), True
            part = part[np.argsort(part[:, 0])]
        if len(part):
            labels.append(series.get("metric", {}))
            parts.append(part)
    times, values = np.concatenate([np.empty((0, 2)), *parts]).T.copy()
    return Samples(labels, np.array([len(part) for part in parts], dtype=np.int64), times, values, is_histogram)


def _failure(response: httpx.Response) -> SourceError:
    status, said, timed_out = response.status_code, "", False
    try:
        reply = response.json()
        # Prometheus has `error`, Google `error.message`, and Amazon `message`.
        error = reply.get("error") or reply.get("message") or reply.get("Message") or ""
        said = one_line(error.get("message", error) if isinstance(error, dict) else error)
        timed_out = reply.get("errorType") == "timeout"
    except (ValueError, AttributeError):
        if not response.is_success and not response.text.lstrip().startswith("<"):
            said = one_line(response.text)
    if timed_out or (said and status in _LIMIT_STATUSES):
        return Refused(f"the source refused the query: {said}")
    answer = f"{response.url.netloc.decode()} answered {status} {response.reason_phrase}"
    answer += f' and said "{said}"' if said else ", with no result"
    if status in (401, 403):
        return SourceAway(f"{answer}; check its credentials")
    return SourceAway(answer if status == 429 or status >= 500 else f"{answer}; is that its PromQL address?")
