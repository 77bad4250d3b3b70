import json
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import httpx
import pytest

from coerr.client import ApiError, BadReply, Invalid, NotFound, Retries, Unavailable, Unreachable
from coerr.client.retries import exchange
from tests.client.relay import LOSE_REPLY, Relay
from tests.support.api import at
from tests.support.processes import free_port

BAD_GATEWAY = 502, {}, b"<h1>Bad Gateway</h1>"


def test_a_decide_whose_reply_is_lost_is_repeated_for_the_same_moment(server, client, connect):
    before = datetime.now(UTC)
    with Relay(server, LOSE_REPLY, BAD_GATEWAY) as relay:
        decision = connect(relay.url).decide()

    [body] = {content for _, _, content in relay.requests}
    assert len(relay.requests) == 3
    assert before <= datetime.fromisoformat(json.loads(body)["slot"]) <= datetime.now(UTC)
    assert (decision.round, client.summary().decisions) == (1, 1)


def test_a_report_whose_reply_is_lost_counts_once(server, client, connect):
    client.decide(at(0))
    with Relay(server, LOSE_REPLY) as relay:
        receipt = connect(relay.url).observe(at(0), {"north": 5}, saturated=iter(["north"]))
    assert (receipt.accepted, receipt.duplicates, client.summary().observations) == (0, 1, 1)


def test_an_override_whose_reply_is_lost_is_made_once_and_ended_once(server, client, connect):
    with Relay(server, LOSE_REPLY, None, LOSE_REPLY) as relay:
        made = connect(relay.url).add_override(["north"], max_vms=0)
        connect(relay.url).end_override(made.id)
    assert len(relay.requests) == 4
    assert [entry.action for entry in client.audit().items] == ["create", "override", "end override"]


@pytest.mark.parametrize(("fault", "error"), [(LOSE_REPLY, Unreachable), (BAD_GATEWAY, Unavailable)])
def test_a_delete_that_may_have_arrived_is_not_repeated(server, client, connect, fault, error):
    with Relay(server, fault) as relay, pytest.raises(error):
        connect(relay.url).delete_fleet(confirm=client.fleet)
    assert len(relay.requests) == 1


def test_a_refusal_is_not_repeated(server, client, connect):
    with Relay(server) as relay, pytest.raises(Invalid):
        connect(relay.url).decide(budget=-1)
    assert len(relay.requests) == 1


def test_the_last_failure_is_raised_when_the_attempts_run_out(server, connect):
    with Relay(server, *[BAD_GATEWAY] * 9) as relay, pytest.raises(Unavailable, match="<h1>Bad Gateway"):
        connect(relay.url).summary()
    assert len(relay.requests) == 3


def test_a_service_that_is_down_is_unreachable_and_not_ready(connect):
    client = connect(f"http://127.0.0.1:{free_port()}")
    assert (client.alive(), client.ready()) == (False, False)
    with pytest.raises(Unreachable, match=r"no reply from 127\.0\.0\.1"):
        client.summary()


def test_another_server_s_replies_are_not_taken_for_coerr_s(server, connect):
    with Relay(server, (404, {}, b"no such page"), (200, {}, b"<html>")) as relay:
        with pytest.raises(ApiError) as refusal:
            connect(relay.url).rental("north")
        assert not isinstance(refusal.value, NotFound)
        with pytest.raises(BadReply, match="check the address"):
            connect(relay.url).rental("north")


def pauses(outcome, retries, repeatable=True):
    """The waits between attempts that all end in this outcome."""
    steps, waits = exchange(httpx.Request("GET", "http://127.0.0.1"), retries, repeatable=repeatable), []
    try:
        while next(steps):
            waits.append(steps.send(outcome))
    except (Unavailable, Unreachable):
        return waits


def test_pauses_double_up_to_the_longest():
    waits = pauses(httpx.ReadTimeout("slow"), Retries(6, first_pause=1, longest_pause=8))
    assert all(full / 2 <= wait <= full for wait, full in zip(waits, [1, 2, 4, 8, 8], strict=True))


def test_a_delete_that_never_left_is_repeated():
    assert len(pauses(httpx.ConnectError("refused"), Retries(3), repeatable=False)) == 2


def test_retry_after_is_honoured_in_seconds_or_as_a_date():
    def busy(value):
        return httpx.Response(503, headers={"Retry-After": value})

    in_an_hour = format_datetime(datetime.now(UTC) + timedelta(hours=1), usegmt=True)
    assert pauses(busy("7"), Retries(3)) == [7, 7]
    assert pauses(busy(in_an_hour), Retries(2, longest_pause=7200)) == [pytest.approx(3600, abs=300)]
    assert pauses(busy("soon"), Retries(2, first_pause=0)) == [0]
    assert pauses(busy("31"), Retries(longest_pause=30)) == []
