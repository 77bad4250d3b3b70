"""Where a site is, and the round trip that its distance from another implies."""

from functools import cache
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Field, Tag

from coerr.model.arrays import FloatArray
from coerr.model.errors import InvalidInput, quote
from coerr.model.fields import Strict

_EARTH_RADIUS_KM = 6371.0
_BASE_MS, _MS_PER_KM = 5.0, 0.015


class Coordinates(Strict):
    """A place on Earth, in degrees."""

    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]


def _form(value: Any) -> str:
    return "[code]" if isinstance(value, str) else "[coordinates]"


Location = Annotated[
    Annotated[Coordinates, Tag("[coordinates]")] | Annotated[str, Field(max_length=100), Tag("[code]")],
    Discriminator(_form),
]


@cache
def _airports() -> dict[str, tuple[float, float]]:
    """By IATA code. The code of a city with several airports, such as LON, stands for the middle of them."""
    import airportsdata  # slow to read, and most fleets name no airport

    places = {code: (airport["lat"], airport["lon"]) for code, airport in airportsdata.load("IATA").items()}
    for code, city in airportsdata.load_iata_macs().items():
        lat, lon = np.mean([(airport["lat"], airport["lon"]) for airport in city["airports"].values()], axis=0)
        places.setdefault(code, (float(lat), float(lon)))
    return places


def is_airport(code: str) -> bool:
    return code.upper() in _airports()


def coordinates_of(location: Coordinates | str | None) -> tuple[float, float]:
    """Latitude and longitude, which are NaN where there is no location."""
    if location is None:
        return np.nan, np.nan
    if isinstance(location, Coordinates):
        return location.lat, location.lon
    if not is_airport(location):
        remedy = "give an IATA code such as AMS, or {lat: 52.3, lon: 4.8}"
        raise InvalidInput("location", f"{quote(location)} is not the code of an airport; {remedy}")
    return _airports()[location.upper()]


def estimated_rtt_ms(origins: FloatArray, destinations: FloatArray) -> FloatArray:
    """Origin × destination, from rows of latitude and longitude, by the great circle."""
    (lat, lon), (to_lat, to_lon) = np.radians(origins).T[:, :, None], np.radians(destinations).T
    haversine = np.sin((to_lat - lat) / 2) ** 2 + np.cos(lat) * np.cos(to_lat) * np.sin((to_lon - lon) / 2) ** 2
    return np.asarray(_BASE_MS + _MS_PER_KM * 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1))))
