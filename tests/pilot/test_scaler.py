"""Scaling many sites, through a real webhook and real programs."""

import json
import sys
import threading
import time

import psutil
import pytest

from coerr.pilot.targets import batch
from coerr.pilot.targets.scaler import Order, Scaler
from tests.pilot.stand_ins import Recorder, SetClock, settings_of
from tests.support.processes import wait_until

SLOT = "2026-03-02T09:00:00Z"
ODD = ["a b", "$(touch x); `y`", "{vms}", "../..", "..", "?a=1#b", "東京", "--help"]


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(batch, "_PAUSES", (0.01, 0.02))


@pytest.fixture
def hook():
    with Recorder() as hook:
        yield hook


def scaler_of(target, clock=None, **settings):
    apply = {"command": target} if isinstance(target, list) else {"webhook": {"url": target.url + "/{site}/scale"}}
    return Scaler(settings_of(apply=apply, service={"fleet": "shop"}, **settings), clock or SetClock(0))


def apply(scaler, vms, before=None):
    scaler.apply(Order(vms, dict.fromkeys(vms, SLOT), before or {}, until=60))
    return scaler.failures


def test_every_site_is_posted_on_every_pass_zero_included(hook):
    scaler = scaler_of(hook)
    for _ in range(2):
        assert apply(scaler, {"north": 4, "south": 0}) == {}
        assert hook.requests[-1].json.keys() == {"fleet", "slot", "site", "vms"}
        assert {"fleet": "shop", "slot": SLOT, "site": "south", "vms": 0} in [each.json for each in hook.requests]
        assert sorted(hook.posted()) == [("north", 4), ("south", 0)]


def test_a_site_of_unknown_size_is_logged_when_first_scaled_even_to_zero(hook, caplog):
    caplog.set_level("INFO", "coerr.pilot.targets.scaler")
    scaler = scaler_of(hook)
    for _ in range(2):
        apply(scaler, {"north": 4, "south": 0})
    logged = [(each.site, each.vms) for each in caplog.records if each.message == "scaled"]
    assert sorted(logged) == [("north", 4), ("south", 0)]


def test_a_scaling_down_ends_before_any_scaling_up_begins(hook):
    running, peaks = {"a": 6, "b": 6, "c": 0, "d": 2}, []

    def answer(request):
        site, vms = request.json["site"], request.json["vms"]
        time.sleep(0.1 if vms < running[site] else 0)
        running[site] = vms
        peaks.append(sum(running.values()))
        return 200, ""

    hook.answer = answer
    apply(scaler_of(hook), {"c": 4, "d": 4, "a": 6, "b": 0}, dict(running))
    apply(scaler_of(hook), {"c": 2, "d": 6, "a": 4, "b": 2}, dict(running))
    assert (max(peaks), running) == (14, {"a": 4, "b": 2, "c": 2, "d": 6})


def test_200_sites_are_applied_side_by_side(hook):
    """No answer is given until 50 requests wait for one."""
    together = threading.Barrier(50, timeout=30)
    hook.answer = lambda request: (200, str(together.wait()))
    assert apply(scaler_of(hook, timeout_seconds=60), {f"site {number}": 2 for number in range(200)}) == {}
    assert len(set(hook.posted())) == 200


def test_a_site_that_hangs_fails_alone_and_is_not_waited_for_again(hook):
    others_done = threading.Event()

    def answer(request):
        if request.json["site"] == "stuck":
            others_done.wait(30)
        elif hook.over.is_set():
            others_done.set()
        return 200, ""

    hook.answer = answer
    scaler = scaler_of(hook, timeout_seconds=0.5)
    assert list(apply(scaler, {"stuck": 0, "north": 4}, {"stuck": 2})) == ["stuck"]
    assert ("north", 4) in hook.posted()
    hook.over.set()
    assert apply(scaler, {"stuck": 0, "north": 6}, {"stuck": 2}) == {}  # it answers only once north has gone up


@pytest.mark.parametrize(("status", "attempts"), [(503, [3, 1]), (429, [3, 1]), (403, [1, 1]), (302, [1, 1])])
def test_only_a_passing_fault_is_tried_again_and_less_once_it_lasts(hook, status, attempts):
    hook.answer = lambda request: (status, "not now")
    scaler = scaler_of(hook)
    for expected in attempts:
        assert f"answered {status} not now" in apply(scaler, {"north": 2})["north"]
        assert len(hook.posted()) == expected


def test_nothing_is_applied_once_the_rental_has_run_out(hook):
    clock = SetClock(59)
    hook.answer = lambda request: (clock.sleep(1), (503, ""))[1]
    failures = apply(scaler_of(hook, clock), {"down": 0, "up": 4}, {"down": 2})
    assert hook.posted() == [("down", 0)]
    assert failures == dict.fromkeys(["down", "up"], "its rental ran out before it could be applied")


def test_ids_stay_text_in_addresses(hook):
    assert apply(scaler_of(hook), dict.fromkeys(ODD, 2)) == {}
    paths = {request.json["site"]: request.target for request in hook.requests}
    assert [paths[site] for site in ("../..", "..", "?a=1#b", "{vms}")] == [
        "/..%2F../scale",
        "/%2E%2E/scale",
        "/%3Fa%3D1%23b/scale",
        "/%7Bvms%7D/scale",
    ]


def test_ids_stay_text_in_arguments_and_the_key_stays_behind(tmp_path, monkeypatch):
    monkeypatch.setenv("COERR_KEY", "secret")
    script = f'printf "%s|%s|%s\\n" "$1" "$2" "${{COERR_KEY}}" >> {tmp_path}/log'
    assert apply(scaler_of(["sh", "-c", script, "sh", "{site}", "n={vms}"]), dict.fromkeys(ODD, 2)) == {}
    assert sorted((tmp_path / "log").read_text().splitlines()) == sorted(f"{site}|n=2|" for site in ODD)


def test_a_commands_failure_is_told_in_its_own_words():
    failures = apply(scaler_of(["sh", "-c", "echo no quota >&2; exit 3", "{site}", "{vms}"]), {"north": 2})
    assert failures == {"north": 'the command "sh" ended with status 3: no quota'}
    assert "cannot run" in apply(scaler_of(["/no/such/program", "{vms}"]), {"north": 2})["north"]


def test_a_command_that_overruns_is_ended_with_its_children(tmp_path):
    command = ["sh", "-c", f"sleep 60 & echo $! > {tmp_path}/child; wait", "{vms}"]
    assert "was stopped after 0.5 s" in apply(scaler_of(command, timeout_seconds=0.5), {"north": 2})["north"]
    child = json.loads((tmp_path / "child").read_text())

    def has_ended():
        try:
            return psutil.Process(child).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(has_ended, "the child to end", 10)


def test_sites_that_would_scale_the_same_thing_are_both_left_alone():
    failures = apply(scaler_of(["true", "{vms}"]), {"north": 2, "south": 4})
    assert failures.keys() == {"north", "south"}
    assert "put {site} into apply" in failures["north"]


def test_a_missing_client_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "coerr.pilot.targets.aws", None)
    scaler = Scaler(settings_of(apply={"aws": {"region": "r", "group": "{site}"}}), SetClock(0))
    assert "pip install '.[aws]'" in apply(scaler, {"north": 2})["north"]
