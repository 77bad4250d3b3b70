"""Job logs in the Standard and the Grid Workloads Format. A job is one task, at its submit time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coerr.model.arrays import BoolArray
from coerr.model.errors import InvalidInput, quote, unknown
from coerr.model.slots import parse_time
from coerr.traces.readings import SECOND, Readings, first
from coerr.traces.sites import ONLY_SITE
from coerr.traces.state import NO_READING, ReadState, counted
from coerr.traces.tables.table import Column, Table, flags
from coerr.traces.tables.times import check_years


@dataclass(frozen=True)
class LogFormat:
    name: str
    fields: tuple[str, ...]
    site_field: str


_SHARED_FIELDS = (
    "job submit_time wait_time run_time processors cpu_time memory requested_processors requested_time "
    "requested_memory status user group executable queue partition"
)
_GRID_FIELDS = (
    "origin_site run_site structure structure_parameters network disk resources requested_platform "
    "requested_network requested_disk requested_resources organisation project"
)
SWF = LogFormat("SWF", (*_SHARED_FIELDS.split(), "preceding_job", "think_time"), "partition")
GWF = LogFormat("GWF", (*_SHARED_FIELDS.split(), *_GRID_FIELDS.split()), "run_site")

_UNKNOWN = "-1"
_PARTIAL = ("2", "3", "4")  # the status of a line that is only a part of its job
_FURTHER_PARTS = "Left out {count} for further parts of a job that counts once (status 2 to 4): {rows}."
_SUBMIT_FIELD = 1
_BLOCK = 2**22
_HEADER_BYTES = 2**20
_NOT_A_JOB = r"(?i)^([;#]|jobid|$)"


def read_job_log(text: bytes, kind: LogFormat, state: ReadState) -> Readings:
    site_field = (state.use("site_column") or kind.site_field).lower()
    if site_field not in kind.fields:
        raise unknown("--site-column", f"{kind.name} field", site_field, kind.fields)
    state.note(f"Read as a job log in {kind.name}, with the sites from each job's {site_field} (--site-column).")
    header = text[:_HEADER_BYTES].decode(errors="ignore")
    table, is_part = _jobs(text, kind, site_field)
    state.name_rows(NO_READING, np.array(table.skipped), "line")
    if kind is SWF and is_part.any():
        further = _further_parts(text, header, is_part)
        state.name_rows(_FURTHER_PARTS, table.lines[further], "line")
        table = table.keep(~further)
    table = _known_jobs(table, state)
    submitted, site = table.columns
    if not (numeric := flags(pc.match_substring_regex(submitted.distinct, r"^[0-9]{1,15}(\.[0-9]*)?$"))).all():
        raise table.error(submitted, first(~numeric[submitted.codes]), "is not a number of seconds; correct the line")
    seconds = submitted.distinct.cast(pa.float64()).to_numpy() + _start(header, kind, table, state)
    times = (seconds * SECOND).astype(np.int64)[submitted.codes]
    check_years(times, table, submitted)
    names = _site_names(list(site.texts()), header, site_field)
    return Readings(
        times,
        np.zeros(len(times), dtype=bool),
        site.codes,
        names,
        None,
        table.lines,
        has_site_column=names != (ONLY_SITE,),
    )


def _blocks(text: bytes) -> Iterator[pa.Array]:
    """The lines, a few megabytes at a time, since splitting them into fields takes many times their size."""
    start = 0
    while start < len(text):
        stop = text.find(b"\n", start + _BLOCK)
        stop = len(text) if stop < 0 else stop
        yield pc.split_pattern(pa.array([text[start:stop]], pa.large_string()), "\n").flatten()
        start = stop + 1


def _jobs(text: bytes, kind: LogFormat, site_field: str) -> tuple[Table, BoolArray]:
    """Each line's submit time and site, and whether it is a partial execution."""
    times, sites, numbers, parts, comments, next_line = [], [], [], [], [], 1
    for block in _blocks(text):
        trimmed = pc.ascii_trim_whitespace(block)
        is_job = ~flags(pc.match_substring_regex(trimmed, _NOT_A_JOB))
        jobs, lines = trimmed.filter(is_job), next_line + np.flatnonzero(is_job).astype(np.int32)
        comments += (next_line + np.flatnonzero(~is_job & flags(pc.not_equal(trimmed, "")))).tolist()
        next_line += len(block)
        # Tabs come first, as a site's name may hold a space; but many logs are lined up with spaces.
        for fields in (pc.split_pattern(jobs, "\t"), pc.ascii_split_whitespace(jobs)):
            widths = pc.list_value_length(fields).to_numpy()
            if not (wrong := widths != len(kind.fields)).any():
                break
        else:
            row = first(wrong)
            raise InvalidInput(
                f"line {lines[row]}",
                f"{quote(jobs[row].as_py())} has {counted(widths[row], 'field')}, where {kind.name} has "
                f"{len(kind.fields)}; correct the line, or name another --format",
            )
        times.append(pc.list_element(fields, _SUBMIT_FIELD))
        sites.append(pc.list_element(fields, kind.fields.index(site_field)))
        numbers.append(lines)
        parts.append(flags(pc.is_in(pc.list_element(fields, kind.fields.index("status")), pa.array(_PARTIAL))))
    if not sum(map(len, numbers)):
        raise InvalidInput("", "the log has no jobs")
    columns = Column.of("submit_time", pa.chunked_array(times)), Column.of(site_field, pa.chunked_array(sites))
    return Table(columns, np.concatenate(numbers), skipped=comments), np.concatenate(parts)


def _further_parts(text: bytes, header: str, is_part: BoolArray) -> BoolArray:
    """A job that was swapped out has a line for each part, under one number, and mostly one for the whole as well."""
    further = is_part.copy()
    if not re.search(r"^;[ \t]*Preemption:[ \t]*Double", header, re.MULTILINE | re.IGNORECASE) or is_part.all():
        job = _jobs(text, SWF, "job")[0].columns[1].codes
        alone = np.flatnonzero(~np.isin(job, job[~is_part]))
        further[alone[np.unique(job[alone], return_index=True)[1]]] = False
    return further


def _known_jobs(table: Table, state: ReadState) -> Table:
    no_time, no_site = (flags(pc.equal(column.distinct, _UNKNOWN))[column.codes] for column in table.columns)
    if no_site.all():
        state.note(f"No job has a {table.columns[1].name}, so all of them count at one site.")
        no_site[:] = False
    lost = no_time | no_site
    if lost.all():
        raise InvalidInput(table.place(0), "no job has both a submit time and a site; try another --site-column")
    state.name_rows("Left out {count} with no time or no site: {rows}.", table.lines[lost], "line")
    return table.keep(~lost)


def _start(header: str, kind: LogFormat, table: Table, state: ReadState) -> int:
    """The Unix time from which the submit times count."""
    zone = re.search(r"^;[ \t]*TimeZoneString:[ \t]*(\S+)", header, re.MULTILINE | re.IGNORECASE)
    if zone and zone[1] != state.grid.zone.key:
        state.note(f"The log was kept in {quote(zone[1])}; give that --timezone for its local time of day.")
    if (start := state.use("log_start")) is not None:
        return parse_time(start, state.grid.zone, "--log-start")
    if kind is GWF:
        return 0
    if stated := re.search(r"^;[ \t]*UnixStartTime:[ \t]*([0-9]{1,12})\b", header, re.MULTILINE | re.IGNORECASE):
        return int(stated[1])
    raise table.error(
        table.columns[0],
        0,
        "counts seconds from the log's start time, but no UnixStartTime header gives that; "
        "give it as --log-start 2009-01-01T00:00:00Z",
    )


def _site_names(ids: list[str], header: str, site_field: str) -> tuple[str, ...]:
    """SWF numbers its partitions and queues, and may name them in lines such as "; Partition: 2 clrce01"."""
    pattern = rf"^;[ \t]*{site_field}:[ \t]*([0-9]+)[ \t]+(\S.*)"
    named = {number: name.strip() for number, name in re.findall(pattern, header, re.MULTILINE | re.IGNORECASE)}
    if len(set(named.values())) < len(named):
        named = {number: f"{name} ({number})" for number, name in named.items()}
    named[_UNKNOWN] = ONLY_SITE
    return tuple(named.get(each, f"{site_field}{each}" if each.isdecimal() else each) for each in ids)
