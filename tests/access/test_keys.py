"""`coerr keys` and COERR_ADMIN_KEY, as real commands beside real servers."""

import functools
import hashlib
from pathlib import Path

import pytest

from tests.support.api import FleetDriver, body, refusal
from tests.support.forking import ForkedServer, forked_coerr
from tests.support.keys import bearer, with_key

OLD, NEW = "the-admin-key-of-last-year", "the-admin-key-of-this-year"


def keys(url, *arguments):
    return forked_coerr("keys", *arguments, COERR_DATABASE_URL=url)


def create(url, name, role="admin", *flags):
    result = keys(url, "create", name, "--role", role, *flags)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


def status(server, secret):
    return server.http.get("/fleets", headers=bearer(secret)).status_code


def test_a_key_is_made_listed_and_revoked_while_replicas_run(new_database):
    url = new_database()
    with ForkedServer(url) as first, ForkedServer(url) as second:
        FleetDriver(first.http, "a"), FleetDriver(first.http, "b")
        secret = create(url, "Grafana in Münster", "read-only", "--fleet", "a")
        refusal(first.http.get("/fleets"), 401)
        for replica in (first, second):
            assert [each["name"] for each in body(with_key(replica.http, secret).get("/fleets"))["items"]] == ["a"]

        _, row = keys(url, "list").stdout.splitlines()
        key_id, role, _, revoked, rest = row.split(maxsplit=4)
        assert (role, revoked, rest) == ("read-only", "-", 'Grafana in Münster  "a"')

        assert keys(url, "revoke", key_id).returncode == 0
        assert [status(replica, secret) for replica in (first, second)] == [401, 401]
        assert keys(url, "list").stdout.splitlines()[1].split()[3].endswith("Z")
        refusal(first.http.get("/fleets"), 401)  # revoking the last key does not open the service


def test_only_a_key_s_hash_is_stored(url, tmp_path):
    secret = create(url, "ci")
    with ForkedServer(url, COERR_ADMIN_KEY=NEW) as server:
        FleetDriver(server.http), FleetDriver(with_key(server.http, secret))
    stored = b"".join(map(Path.read_bytes, tmp_path.iterdir())) + keys(url, "list").stdout.encode()
    for each in (secret, NEW):
        assert hashlib.sha256(each.encode()).hexdigest().encode() in stored
        assert each[-16:].encode() not in stored


def test_a_name_revokes_only_if_it_is_one_key_s(url):
    create(url, "twin"), create(url, "twin"), create(url, "single")
    revoke = functools.partial(keys, url, "revoke")
    assert "several keys have that name" in revoke("twin").stderr
    assert 'did you mean "single"' in revoke("singel").stderr
    assert revoke("single").returncode == 0
    assert [row.split()[3] == "-" for row in keys(url, "list").stdout.splitlines()[1:]] == [True, True, False]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["x" * 201], "at most 200 characters"),
        (["red\x1b[31m"], "control character"),
        (["COERR_ADMIN_KEY"], "choose another"),
        (["unset variable", "--fleet", ""], "at least 1 character"),
    ],
)
def test_a_bad_key_is_not_made(url, arguments, cause):
    result = keys(url, "create", *arguments, "--role", "admin")
    assert (result.returncode, result.stdout) == (1, "")
    assert cause in result.stderr
    assert len(keys(url, "list").stdout.splitlines()) == 1


def test_a_new_admin_key_replaces_the_old_one_for_good(new_database):
    url = new_database()
    other = create(url, "made by hand")
    with ForkedServer(url, COERR_ADMIN_KEY=OLD) as old:
        assert status(old, OLD) == 200
        with ForkedServer(url, COERR_ADMIN_KEY=NEW + "\n") as new:
            for replica in (old, new):
                assert [status(replica, secret) for secret in (OLD, NEW, other)] == [401, 200, 200]
        old.kill()
        old.start()  # as in a rolling update
        assert [status(old, secret) for secret in (OLD, NEW)] == [401, 200]
        assert "was revoked or replaced" in old.log()
    with ForkedServer(url) as without:
        refusal(without.http.get("/fleets"), 401)
        assert status(without, NEW) == 200


def test_a_revoked_admin_key_stays_revoked_after_a_restart(url):
    with ForkedServer(url, COERR_ADMIN_KEY=OLD) as server:
        assert keys(url, "revoke", "COERR_ADMIN_KEY").returncode == 0
        server.kill()
        assert status(server.start(), OLD) == 401


def test_a_short_admin_key_works_with_a_warning(url):
    with ForkedServer(url, COERR_ADMIN_KEY="hunter2") as server:
        assert status(server, "hunter2") == 200
        assert "short enough to guess" in server.log()
