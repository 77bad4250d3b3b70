import pytest

from coerr.model.errors import InvalidInput
from coerr.service.configuring.export_restore import export_fleet, restore_fleet
from coerr.service.configuring.prune import prune
from coerr.service.errors import Conflict
from coerr.store import dump
from tests.support.api import FleetDriver, open_api, open_backend, refusal
from tests.support.forking import forked_coerr as coerr
from tests.support.traces import play, scenario_of


@pytest.mark.parametrize("policy", [{"estimator": "rls", "horizon": 20}, "coerr-plus"])
@pytest.mark.long
def test_a_fleet_moves_to_postgres_and_back_and_decides_the_same(postgres, tmp_path, monkeypatch, policy):
    monkeypatch.setattr(dump, "_ROWS_PER_PAGE", 7)
    scenario, spec = scenario_of(40, policy=policy, period_budget={"period": "week", "amount": 300}, start_cost=50.0)
    urls = [f"sqlite:///{tmp_path / 'first.db'}", postgres.new_database(), f"sqlite:///{tmp_path / 'last.db'}"]
    lines, outcomes = None, []
    for url in urls:
        with open_backend(url) as backend, open_api(backend) as http:
            if lines is None:
                fleet = FleetDriver(http, "moved", **spec)
                play(fleet, scenario, range(30))
                fleet.configure(budget=8)
                prune(backend, "moved", fleet.get("slots")["items"][5]["slot"], "test")
            else:
                fleet = FleetDriver.existing(http, restore_fleet(backend, lines, None, "test"))
            lines = list(export_fleet(backend, "moved"))
            last = fleet.summary()["latest_slot"]
            fleet.observe(last, dict.fromkeys(scenario.fleet.sites, 12.5), correct=True)
            outcomes.append((play(fleet, scenario, range(30, 40)), fleet.state(), fleet.get("audit")["items"][:3]))
    assert outcomes[0] == outcomes[1] == outcomes[2]


@pytest.fixture
def exported(fleet, backend):
    fleet.decide(0)
    fleet.observe(0, {"north": 123.0})
    return b"".join(export_fleet(backend, fleet.name))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: b"", "not a file written by"),
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: text[: text.rindex(b'{"sha256"')], "cut short"),
        (lambda text: text.replace(b"123.0", b"124.0"), "checksum"),
        (lambda text: text.replace(b'"phase"', b'"mood"'), "damaged"),
        (lambda text: text.replace(b'"rounds":1', b'"rounds":"many"'), "damaged"),
        (lambda text: text + text, "goes on after"),
        (lambda text: text.replace(b'"version":3}', b'"version":4}', 1), "upgrade coerr"),
        (lambda text: text.decode().encode("utf-16"), "UTF-16"),
    ],
)
def test_a_damaged_export_is_refused_whole(exported, backend, http, damage, message):
    with pytest.raises(InvalidInput, match=message):
        restore_fleet(backend, damage(exported).splitlines(keepends=True), "damaged", "test")
    refusal(http.get("/fleets/damaged"), 404)


def test_an_export_survives_windows_line_ends_and_never_replaces_a_fleet(exported, fleet, backend, http):
    lines = (b"\xef\xbb\xbf" + exported.replace(b"\n", b"\r\n") + b"\r\n").splitlines(keepends=True)
    with pytest.raises(Conflict, match="--name"):
        restore_fleet(backend, lines, None, "test")
    assert (
        FleetDriver.existing(http, restore_fleet(backend, lines, f"{fleet.name}-copy", "test")).state() == fleet.state()
    )


def test_the_commands_move_a_fleet_through_a_file(postgres, tmp_path):
    source, target, file = f"sqlite:///{tmp_path / 'coerr.db'}", postgres.new_database(), tmp_path / "fleet.jsonl"
    with open_backend(source) as backend, open_api(backend) as http:
        FleetDriver(http, "default").decide(0)
    assert coerr("export", "--output", file, COERR_DATABASE_URL=source).returncode == 0
    failed = coerr("export", "missing", "--output", file, COERR_DATABASE_URL=source)
    assert (failed.returncode, 'no fleet "missing"' in failed.stderr) == (1, True)
    assert coerr("restore", file, COERR_DATABASE_URL=target).stdout == 'Restored "default".\n'
    with open_backend(target) as backend, open_api(backend) as http:
        assert FleetDriver.existing(http, "default").summary()["decisions"] == 1


def test_an_export_overwrites_only_an_earlier_export_and_makes_no_database(tmp_path):
    database, file = tmp_path / "coerr.db", tmp_path / "fleet.jsonl"
    url = f"sqlite:///{database}"
    assert "there is no database" in coerr("export", COERR_DATABASE_URL=url).stderr
    assert not database.exists()
    with open_backend(url) as backend, open_api(backend) as http:
        FleetDriver(http, "default")
    assert "not an earlier export" in coerr("export", "--output", database, COERR_DATABASE_URL=url).stderr
    assert [coerr("export", "--output", file, COERR_DATABASE_URL=url).returncode for _ in range(2)] == [0, 0]
