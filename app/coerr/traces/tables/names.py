"""The names by which columns are known. Each role has tiers, and an earlier tier wins over a later one."""

import re
import unicodedata
from collections.abc import Sequence

Tiers = tuple[frozenset[str], ...]


def word_set(words: str) -> frozenset[str]:
    return frozenset(words.split())


def _tiers(*tiers: str) -> Tiers:
    return tuple(map(word_set, tiers))


TIME = _tiers(
    "slot slot_start",
    "timestamp time_stamp datetime date_time ts zeitstempel zeitpunkt horodatage",
    "date datum fecha",
    "time zeit",
    "start start_time starttime period_start interval_start window_start submit_time submittime event_time",
    "created_at epoch unix unixtime bucket period when day hour t",
)
CLOCK = _tiers(
    "time clock time_of_day uhrzeit zeit heure hora",
    "hour hr stunde hour_of_day hour_day hod start_hour hour_start hour_beginning hour_ending",
)
SITE = _tiers(
    "site site_id site_name siteid standort sitio",
    "edge edge_site pop location loc station cell sbs base_station run_site_id last_run_site_id",
    "datacenter dc colo cluster partition region zone city",
    "node host hostname server instance sensor series metric",
)
DEMAND = _tiers(
    "demand nachfrage bedarf demande demanda",
    "requests reqs tasks jobs count counts hits calls queries arrivals anzahl anfragen",
    "value values val load traffic volume users visits visitors sessions quantity qty wert n",
)
_DEMAND_WORDS = DEMAND[0] | DEMAND[1]
# Words that make a column a part of the whole, or another slot's figure, and so not this slot's demand.
_NOT_DEMAND = word_set("previous prev last lag yesterday forecast error errors failed retry byte bytes")
_TIME_WORDS = word_set("timestamp datetime date time datum zeit")
LOG_WORDS = word_set("id uuid status code method path url uri ip port agent")
_REQUEST_WORDS = LOG_WORDS | word_set("user client bytes size length latency duration elapsed ms rtt response")
TOTALS = word_set("total totals grand_total subtotal sum summe gesamt insgesamt overall all_sites average mean")
CALENDAR = word_set(
    "year quarter month week day date weekday day_of_week dow day_of_year hour minute weekend is_weekend holiday "
    "is_holiday workingday season yr mnth jahr monat woche tag wochentag stunde"
)
STATUS = word_set("status flag flags quality qc qa qual valid validity validated estimated imputed qualität")
COORDINATES = word_set("latitude longitude altitude elevation easting northing breitengrad längengrad")
SHORT_COORDINATES = tuple(map(word_set, ("lat lon", "lat lng", "lat long")))
WEATHER = word_set(
    "temperature temperatur temp humidity precipitation precip rain rainfall snowfall wind windspeed dew dewpoint "
    "pressure visibility niederschlag weather snow clouds"
)
QUALIFIERS = word_set("min max mean avg air speed point relative c f mm all 1h 3h high low")
COORDINATE_UNITS = word_set("deg degrees dd decimal wgs84")
# What is measured at a site, and so no site's name.
MEASURES = (_REQUEST_WORDS | _DEMAND_WORDS | _NOT_DEMAND) - word_set("port path agent client last") | word_set(
    "total cnt traffic volume views pageviews clicks impressions conversions visits visitors sessions "
    "uplink downlink upload download inbound outbound sent received packets throughput "
    "bandwidth cpu mem memory disk util utilization utilisation usage users connections avg average mean median min "
    "max std var p50 p90 p95 p99 pct percent ratio share score price cost revenue amount fare distance speed "
    "occupancy capacity loss jitter signal snr sinr rssi rsrp battery voltage time seconds 4xx 5xx "
    "octets discards invocations throttles err"
)
MEASURE_PAIRS = tuple(map(word_set, ("up down", "ul dl", "rx tx", "in out")))  # alone, "TX" and "IN" are places
ROW_NUMBERS = frozenset({"", "index", "unnamed: 0", "__index_level_0__"})  # as pandas and R leave them

_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])")
_UNIT = re.compile(r"[(\[].*")
_QUALIFIER = re.compile(r"_(utc|gmt|local|iso|s|sec|seconds|ms|millis|id|name|code)$")


def snake_case(name: str) -> str:
    words = re.findall(r"[^\W_]+", _WORD_START.sub(" ", unicodedata.normalize("NFKC", name)))
    return "_".join(words).lower()


def _keys(name: str) -> set[str]:
    """What a name may be known by: "Time (UTC)" and "time_ms" are both "time"."""
    plain = snake_case(_UNIT.sub("", name))
    return {plain, _QUALIFIER.sub("", plain), snake_case(name.lower())}


def best_matches(names: Sequence[str], role: Tiers) -> list[int]:
    """The positions of the names in the first tier that has any."""
    keys = [_keys(name) for name in names]
    for tier in role:
        if found := [position for position, known_by in enumerate(keys) if known_by & tier]:
            return found
    return []


def words_of(name: str, *, units: bool = False) -> list[str]:
    """Without a series' labels, and without a remark in brackets unless `units` are wanted."""
    name = name.partition("{")[0]
    return snake_case(name if units else re.sub(r" [(\[].*", "", name)).replace("_", " ").split()


def is_time_name(name: str) -> bool:
    return bool(best_matches([name], TIME))


def suggests_time(name: str) -> bool:
    return is_time_name(name) or not _TIME_WORDS.isdisjoint(words_of(name, units=True))


def suggests_demand(name: str) -> bool:
    """For names such as "request_count" and "Total requests"."""
    return bool((words := set(words_of(name, units=True))) & _DEMAND_WORDS) and not words & _NOT_DEMAND


def describes_a_request(name: str) -> bool:
    """For names such as "status" and "latency_ms", which belong to a log with a row per request."""
    return "{" not in name and not _REQUEST_WORDS.isdisjoint(words_of(name, units=True))  # a series is no log
