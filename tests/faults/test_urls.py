"""What a database URL means. Nothing here connects."""

import pytest

from coerr.model.errors import InvalidInput
from coerr.store.urls import address_of, parse_url, passwords_in


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        (
            "postgresql://u@h1:5432,h2:5433/db?target_session_attrs=read-write",
            {"user": "u", "host": "h1,h2", "port": "5432,5433", "dbname": "db", "target_session_attrs": "read-write"},
        ),
        ("postgres://h1,[::1]:7/db", {"host": "h1,::1", "port": ",7", "dbname": "db"}),
        ("postgresql+psycopg://h1:1,h2:2", {"host": "h1,h2", "port": "1,2"}),
        ("postgresql:///db?host=h1,h2&port=7", {"host": "h1,h2", "port": "7", "dbname": "db"}),
        ("postgresql://%2Frun%2Fpg/db", {"host": "/run/pg", "dbname": "db"}),
        ("postgresql://?service=coerr", {"service": "coerr"}),
        ("postgresql://", {}),
        ("postgresql://h?ssl=true", {"host": "h", "sslmode": "require"}),
        ("postgresql://u:p%40@h/?sslpassword=a+b", {"user": "u", "password": "p@", "host": "h", "sslpassword": "a+b"}),
        ("postgresql://h/db?user=me@corp", {"host": "h", "dbname": "db", "user": "me@corp"}),
        ("host=h1,h2 password='a b://c'", {"host": "h1,h2", "password": "a b://c"}),
        # SQLAlchemy's spellings, which libpq refuses or reads otherwise.
        ("postgresql://u:1/%z#@h/db", {"user": "u", "password": "1/%z#", "host": "h", "dbname": "db"}),
        ("postgresql://me@corp:p@h", {"user": "me@corp", "password": "p", "host": "h"}),
        ("postgresql:///db?host=h1:1&host=h2:2", {"host": "h1,h2", "port": "1,2", "dbname": "db"}),
        ("postgresql:///db?host=h:1", {"host": "h", "port": "1", "dbname": "db"}),
        ("postgresql://h?options=-c+jit%3D0", {"host": "h", "options": "-c jit=0"}),
        ("postgresql://h?options=-cjit=0", {"host": "h", "options": "-cjit=0"}),
    ],
)
def test_a_url_gives_libpq_these_parameters(text, meaning):
    assert parse_url(text).query == meaning


@pytest.mark.parametrize(
    "text", ["", " ", "coerr", "postgresql://h1:1,h2:x/db", "postgresql://h/db?port=x", "sqlite://"]
)
def test_what_names_no_database_is_refused(text):
    with pytest.raises(InvalidInput, match="COERR_DATABASE_URL"):
        parse_url(text)


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("postgresql://u:one@h1,[::1]:7/db?sslpassword=two", "postgresql://h1,[::1]:7/db"),
        ("host=h1,h2 port=7 dbname=db password=one sslpassword=two", "postgresql://h1:7,h2:7/db"),
    ],
)
def test_messages_get_every_host_and_no_password(text, address):
    assert (address_of(parse_url(text)), passwords_in(text)) == (address, ["one", "two"])
