"""What a user can say about a trace file, where its content does not settle it."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal, get_args

from coerr.model.errors import InvalidInput, unknown

Format = Literal["csv", "xlsx", "parquet", "prometheus", "cloudwatch", "gwf", "swf"]
Layout = Literal["long", "wide", "across", "requests"]
DateOrder = Literal["dmy", "mdy", "ymd"]
TimeUnit = Literal["s", "ms", "us", "ns", "excel"]
DecimalMark = Literal["point", "comma"]
Repeated = Literal["sum", "first", "last", "mean", "max"]
Values = Literal["count", "rate", "per-minute", "per-hour", "per-day", "counter"]
Stamped = Literal["start", "end"]
Partial = Literal["missing", "sum", "scale"]

FORMATS = "CSV, TSV, xlsx, Parquet, a Prometheus range-query reply, CloudWatch's JSON, GWF and SWF"
RATE_SECONDS: dict[Values, int] = {"rate": 1, "per-minute": 60, "per-hour": 3600, "per-day": 86_400}


def _about(text: str) -> dict[str, Any]:
    return {"help": text}


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a flag of the same name, described by `metadata["help"]`. None means "work it out"."""

    format: Format | None = field(default=None, metadata=_about("The file's format; csv covers TSV too."))
    layout: Layout | None = field(
        default=None,
        metadata=_about(
            "A row per time and site (long), a column per site (wide) or per time (across), or a row per request."
        ),
    )
    encoding: str | None = field(default=None, metadata=_about("The text encoding, such as cp1252 or shift_jis."))
    delimiter: str | None = field(default=None, metadata=_about('The character between fields, or "tab".'))
    sheet: str | None = field(default=None, metadata=_about("The name of the xlsx sheet to read."))
    header_line: int | None = field(
        default=None, metadata=_about("The line that names the columns; 0 if none does, and they go by number.")
    )
    time_column: str | None = field(default=None, metadata=_about("The column with the time, or with the date."))
    clock_column: str | None = field(
        default=None, metadata=_about("The column with the time of day, where it is apart from the date.")
    )
    site_column: str | None = field(
        default=None, metadata=_about("The column, or the Prometheus label, that names the site.")
    )
    demand_column: str | None = field(default=None, metadata=_about("The column with the demand."))
    context_columns: tuple[str, ...] = field(
        default=(), metadata=_about("A column to serve as a context. By default, every extra column of numbers does.")
    )
    ignore_columns: tuple[str, ...] = field(default=(), metadata=_about("A column to leave out."))
    date_order: DateOrder | None = field(default=None, metadata=_about("How to read a date such as 01/02/2026."))
    time_format: str | None = field(default=None, metadata=_about("A strptime pattern for unusual times."))
    time_unit: TimeUnit | None = field(
        default=None, metadata=_about("The unit of times that are numbers: since 1970, or Excel's days.")
    )
    log_start: str | None = field(
        default=None, metadata=_about("The time from which an SWF log counts its seconds, in RFC 3339.")
    )
    decimal: DecimalMark | None = field(default=None, metadata=_about("The decimal mark in a number such as 1,234."))
    values: Values | None = field(
        default=None,
        metadata=_about("A value is a count of tasks, a rate (per second, or as named), or a counter that only grows."),
    )
    step_seconds: int | None = field(
        default=None, metadata=_about("The time that one reading covers. By default, each site's usual gap.")
    )
    stamped: Stamped | None = field(
        default=None, metadata=_about("A reading's time marks the start (the default) or the end of what it covers.")
    )
    repeated: Repeated | None = field(
        default=None, metadata=_about("What to do with several rows for the same site and time.")
    )
    partial: Partial | None = field(
        default=None,
        metadata=_about("A slot that lacks some of its readings is missing (the default), their sum, or scaled up."),
    )
    since: str | None = field(default=None, metadata=_about("Leave out what lies before this RFC 3339 time."))
    until: str | None = field(default=None, metadata=_about("Leave out what lies at or after this RFC 3339 time."))
    site_name: str | None = field(
        default=None,
        metadata=_about('The site of a file that names none: by default "all", or among several its name.'),
    )
    day_starts: str | None = field(
        default=None, metadata=_about("The time, such as 06:00, before which a row still carries the last day's date.")
    )

    def check(self) -> None:
        """Refuse a value that no file could make right."""
        for option in fields(self):
            value = getattr(self, option.name)
            choices = [choice for kind in get_args(option.type) for choice in get_args(kind)]
            if choices and value is not None and value not in choices:
                raise unknown("--" + option.name.replace("_", "-"), "choice", str(value), choices)
        if self.step_seconds is not None and self.step_seconds < 1:
            raise InvalidInput("--step-seconds", "must be 1 or more")
        if self.layout == "wide" and (self.site_column or self.demand_column):
            raise InvalidInput(
                "--layout", "a wide table has no --site-column or --demand-column; drop one or the other"
            )
        if self.layout == "requests" and self.demand_column:
            raise InvalidInput("--layout", "a log of requests has no --demand-column; drop one or the other")
