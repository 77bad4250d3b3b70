"""The flags that tell the reader what it cannot work out from a file."""

# ruff: noqa: RUF009 (_option makes a dataclass field)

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
_COLUMNS_LACKED: dict[str | None, list[str]] = {"wide": ["site_column", "demand_column"], "requests": ["demand_column"]}


def flag_of(option: str) -> str:
    """A flag that can be repeated is named in the singular."""
    return "--" + option.replace("_columns", "_column").replace("_", "-")


def _option(text: str, default: tuple[()] | None = None) -> Any:
    return field(default=default, metadata={"help": text})


@dataclass(frozen=True)
class ReadOptions:
    """Each field is a flag of the same name, described by `metadata["help"]`. None means "work it out"."""

    format: Format | None = _option("The file's format, if it is not recognised. Use csv for TSV too.")
    layout: Layout | None = _option(
        "The table's shape. long: a row for each time and site. wide: a column for each site. across: a column for "
        "each time. requests: a row for each request."
    )
    encoding: str | None = _option("The text encoding, such as cp1252 or shift_jis.")
    delimiter: str | None = _option('The character between fields, or "tab".')
    sheet: str | None = _option("The name of the xlsx sheet to read.")
    header_line: int | None = _option("The line that names the columns. With 0, they are called 1, 2, 3 and so on.")
    time_column: str | None = _option("The column with the time, or with the date.")
    clock_column: str | None = _option("The column with the time of day, if the date has a column of its own.")
    site_column: str | None = _option("The column, Prometheus label or job log field that names the site.")
    demand_column: str | None = _option("The column with the demand.")
    context_columns: tuple[str, ...] = _option("A column of numbers that helps to predict demand, such as rain.", ())
    ignore_columns: tuple[str, ...] = _option("A column to leave out.", ())
    date_order: DateOrder | None = _option("The order of day, month and year in a date such as 01/02/2026.")
    time_format: str | None = _option("A strptime pattern for times that are not recognised, such as %Y%m%d%H.")
    time_unit: TimeUnit | None = _option("The unit of times that are numbers. All but excel count from 1970.")
    log_start: str | None = _option("The RFC 3339 time from which a job log counts its seconds.")
    decimal: DecimalMark | None = _option("The decimal mark in a number such as 1,234.")
    values: Values | None = _option(
        "What a figure is: a count of tasks (the default), a rate per second or per another period, or a counter "
        "that holds a running total."
    )
    step_seconds: int | None = _option("The seconds that one reading covers. The default is each site's usual gap.")
    stamped: Stamped | None = _option("Whether a time marks the start (the default) or the end of its reading.")
    repeated: Repeated | None = _option("How to merge rows that have the same site and time.")
    partial: Partial | None = _option(
        "What to do with a slot that lacks some readings: treat it as missing (the default), sum the readings that "
        "it has, or scale them up to a whole slot."
    )
    since: str | None = _option("Leave out readings before this RFC 3339 time.")
    until: str | None = _option("Leave out readings at or after this RFC 3339 time.")
    site_name: str | None = _option("The name of the site, for files that hold one site and have no site column.")
    day_starts: str | None = _option("The time, such as 06:00, at which the file's date changes, if not midnight.")

    def check(self) -> None:
        """Refuse a value that no file could make right."""
        for option in fields(self):
            value = getattr(self, option.name)
            choices = [choice for kind in get_args(option.type) for choice in get_args(kind)]
            if choices and value is not None and value not in choices:
                raise unknown(flag_of(option.name), "choice", str(value), choices)
        if self.step_seconds is not None and self.step_seconds < 1:
            raise InvalidInput("--step-seconds", "must be 1 or more")
        for name in _COLUMNS_LACKED.get(self.layout, ()):
            if getattr(self, name):
                raise InvalidInput("--layout", f"{self.layout} cannot be used with {flag_of(name)}; drop one of them")
