"""Fleets for the tests of the pure code."""

from coerr.model.fields import validate
from coerr.model.fleet import Fleet
from coerr.model.spec import FleetSpec


def make_fleet(sites=("north", "south"), **spec):
    """`sites` may be ids. The budget is 8 unless it is given."""
    listed = [{"id": site} if isinstance(site, str) else site for site in sites]
    return Fleet(validate(FleetSpec, {"budget": 8, "sites": listed, **spec}))
