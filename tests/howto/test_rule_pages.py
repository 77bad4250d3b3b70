import numpy as np
import pytest

from coerr.model.documents import read_fleet
from coerr.model.fleet import Fleet
from coerr.model.slots import format_time
from coerr.planning.floor import require_satisfiable
from tests.howto.pages import blocks, shell
from tests.support.api import MONDAY, FleetDriver, open_api, open_backend

PAGE = "how-to/several-applications.md"


def test_the_references_example_can_hold():
    [text] = blocks("reference/rules.md", "yaml")
    fleet = Fleet(read_fleet(text.encode()))
    require_satisfiable(fleet)
    assert [bound.groups for bound in fleet.rules.bounds] == [(None,), ("aws", "ovh"), (None,)]


@pytest.mark.long
def test_shared_room_goes_to_the_application_at_its_peak(tmp_path):
    by_day, by_night = [900, 800, 50, 40], [50, 40, 900, 800]
    rows = [
        [format_time(MONDAY + (slot - 56) * 10_800), *(by_day if 2 <= slot % 8 < 6 else by_night)] for slot in range(56)
    ]
    lines = [["time", "shop/fra", "shop/lon", "game/fra", "game/lon"], *rows]
    (tmp_path / "demand.csv").write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    (tmp_path / "fleet.yaml").write_text(*blocks(PAGE, "yaml"))
    assert "best-fixed" in shell(*blocks(PAGE, "sh"), cwd=tmp_path)

    with open_backend(f"sqlite:///{tmp_path / 'coerr.db'}") as backend, open_api(backend) as http:
        fleet = FleetDriver.existing(http, "default")
        night, day = (np.reshape(list(fleet.decide(slot)["rental"].values()), (2, 2)) for slot in (0, 4))
    assert (night.sum(axis=1).tolist(), day.sum(axis=1).tolist()) == ([4, 10], [10, 4])
    assert max(night.sum(axis=0).max(), day.sum(axis=0).max()) == 8


@pytest.mark.parametrize("page", ["fleet", "routing"])
def test_the_references_fleets_are_valid(page):
    assert all(Fleet(read_fleet(text.encode())).sites for text in blocks(f"reference/{page}.md", "yaml"))
