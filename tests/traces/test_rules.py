"""The two rules that hold in every format: no row is lost in silence, and no flag is ignored in silence."""

import dataclasses
import random
import re

import numpy as np
import pytest

from coerr.model.errors import InvalidInput
from coerr.model.slots import format_time
from coerr.traces.options import ReadOptions, flag_of
from tests.traces import made_up
from tests.traces.helpers import MARCH_2, read
from tests.traces.made_up import HOUR

every_format = pytest.mark.parametrize("write", made_up.WRITERS, ids=lambda write: write.__name__)

RANGE = re.compile(r'(?:"([^"]+)" )?(?:lines?|rows?|series|timestamps?) (\d+)(?:-(\d+))?')


def rows_named(notes, *beginnings):
    found = (each for note in notes if note.startswith(beginnings) for each in RANGE.findall(note))
    return {(file, row) for file, first, last in found for row in range(int(first), int(last or first) + 1)}


def values_counted(trace, is_log):
    """As one number, with a bit for each reading."""
    by_site = np.nansum(trace.demand, axis=0)
    weights = [int(re.sub(r"\D", "", site)) for site in trace.sites] if is_log else [1] * len(trace.sites)
    return int(by_site @ weights)


@every_format
def test_every_row_is_counted_or_named(write):
    chance, lost = random.Random(write.__name__), 0
    for _ in range(30):
        file = write(made_up.readings(chance), chance, True)
        start = 0 if write is made_up.relative_seconds else MARCH_2
        options = {
            "repeated": chance.choice(["sum", "first", "last", "max"]),
            "partial": chance.choice([None, None, "sum"]),
            "since": chance.choice([None, None, format_time(start + chance.randrange(4) * HOUR)]),
            "until": chance.choice([None, None, format_time(start + chance.randrange(9, 12) * HOUR)]),
            "minutes": chance.choice([60, 120]),
        }
        trace = read(file.data, **file.options, **options)
        counted = values_counted(trace, write in made_up.LOGS)
        uncounted = {row for each, row in file.rows.items() if not (each.value or 0) & counted} | file.other_rows
        assert counted & ~sum(each.value or 0 for each in file.rows) == 0, "a reading was counted twice"
        assert uncounted <= rows_named(trace.notes, "Left out", "Merged", "A metric has"), (file.data, trace.notes)
        if write is made_up.prometheus:  # its rows are whole series, so check the number of samples too
            said = re.findall(r"^(?:Left out|Merged) (\d+)", "\n".join(trace.notes), re.MULTILINE)
            assert sum(not (each.value or 0) & counted for each in file.rows) <= sum(map(int, said))
        if write not in (made_up.wide_csv, made_up.across_csv):  # where an absent reading is a blank in a row
            merged = rows_named(trace.notes, "Merged")
            assert rows_named(trace.notes, "Left out") <= uncounted | merged, (file.data, trace.notes)
        lost += len(uncounted)
    assert lost > 20


FLAGS = {
    "format": ["csv", "xlsx", "parquet", "prometheus", "cloudwatch", "gwf", "swf"],
    "layout": ["long", "wide", "across", "requests"],
    "encoding": ["utf-8"],
    "delimiter": [","],
    "sheet": ["Data"],
    "header_line": [1],
    "time_column": ["time", "timestamp"],
    "clock_column": ["time"],
    "site_column": ["site"],
    "demand_column": ["demand", "north"],
    "context_columns": [("north",)],
    "ignore_columns": [("south",)],
    "date_order": ["dmy", "ymd"],
    "time_format": ["%Y-%m-%dT%H:%M:%S"],
    "time_unit": ["s"],
    "log_start": [format_time(MARCH_2), format_time(MARCH_2 + 6 * HOUR)],
    "decimal": ["point", "comma"],
    "values": ["count", "rate", "counter"],
    "step_seconds": [HOUR, 3 * HOUR],
    "stamped": ["start", "end"],
    "repeated": ["sum", "last"],
    "partial": ["sum", "scale"],
    "since": ["1970-01-01T00:00:00Z", format_time(MARCH_2 + 3 * HOUR)],
    "until": ["2030-01-01T00:00:00Z", format_time(MARCH_2 + 6 * HOUR)],
    "site_name": ["harbour"],
    "day_starts": ["03:00"],
}


def test_every_flag_is_tried():
    assert set(FLAGS) == {each.name for each in dataclasses.fields(ReadOptions)}


def outcome(data, options):
    """The figures, or None for a refusal, and the notes."""
    try:
        trace = read(data, **options)
    except InvalidInput:
        return None, ()
    tables = {name: table.tolist() for name, table in {"": trace.demand, **trace.contexts}.items()}
    return repr((trace.sites, trace.slots.tolist(), trace.partial_slots, tables)), trace.notes


@every_format
def test_a_flag_is_noted_exactly_when_it_has_no_effect(write):
    chance, noted = random.Random(write.__name__), 0
    for faults, others in ((False, {}), (True, {"repeated": "max"}), (False, {"values": "counter"})):
        file = write(made_up.readings(chance, faults=faults), chance, False)
        base = file.options | others
        without, _ = outcome(file.data, base)
        for option, value in [(name, each) for name in FLAGS if name not in base for each in FLAGS[name]]:
            figures, notes = outcome(file.data, base | {option: value})
            if any(note.startswith(f"{flag_of(option)} had no effect") for note in notes):
                noted += 1
                assert figures == without, (option, value, base)
            elif figures is not None and (option, value) not in (*file.facts.items(), *file.also_true):
                assert figures != without, (option, value, base)
    assert noted > 20
