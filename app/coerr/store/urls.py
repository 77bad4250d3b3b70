"""Reading COERR_DATABASE_URL: whatever libpq takes, or a URL of SQLAlchemy's."""

import re
from contextlib import suppress
from itertools import zip_longest

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import URL, exc, make_url
from sqlalchemy.dialects.postgresql.psycopg import dialect

from coerr.model.errors import InvalidInput, quote

POSTGRES = "postgresql+psycopg"
_SECRET_OPTIONS = ("password", "sslpassword", "oauth_client_secret", "scram_client_key", "scram_server_key")
_EXAMPLES = "use postgresql://user:password@host/database or sqlite:///path/to/file.db"
_SCHEME = re.compile(r"^(postgres(?:ql)?)(?:\+\w+)?://")
_PORTS = re.compile(r"[0-9,]*")
# libpq would take these too, but not as they are meant.
_SQLALCHEMY_ONLY = re.compile(
    r"""
      ://[^?]*[@/][^?]*@            # an @ in the user, or a / in the password
    | [?&]host=.*&host=             # host=a&host=b
    | [?&]host=[\w.-]*:\d*(&|$)     # host=a:5432
    | [?&]options=[^&]*\+           # a + for a space
    """,
    re.VERBOSE,
)


def _refusal(message: str) -> InvalidInput:
    """The parsers' own messages are never passed on, since they quote the password."""
    return InvalidInput("COERR_DATABASE_URL", message)


def parse_url(text: str) -> URL:
    """For PostgreSQL, all of libpq's parameters are in the query, the hosts and the password included."""
    if (parameters := _as_libpq_reads(text)) is None:
        url = _as_sqlalchemy_reads(text)
        if url.get_backend_name() == "sqlite":
            if url.database in (None, "", ":memory:"):
                raise _refusal(f"names no file; {_EXAMPLES}")
            return url.set(drivername="sqlite")
        parameters = _libpq_parameters(url)
    return URL.create(POSTGRES, query=parameters)


def _as_libpq_reads(text: str) -> dict[str, str] | None:
    if _SCHEME.match(text) and _SQLALCHEMY_ONLY.search(text):
        return None
    with suppress(psycopg.ProgrammingError, UnicodeError):
        parameters = {name: str(value) for name, value in conninfo_to_dict(_SCHEME.sub(r"\1://", text)).items()}
        if text.strip() and _PORTS.fullmatch(parameters.get("port", "")):
            return parameters
    return None


def _as_sqlalchemy_reads(text: str) -> URL:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise _refusal(f"cannot be read; check its ports and the names of its options, and {_EXAMPLES}") from None
    if url.get_backend_name() not in ("postgres", "postgresql", "sqlite"):
        raise _refusal(f"names a database that is not supported; {_EXAMPLES}")
    # Otherwise the password's tail would be read as the address, and shown in messages.
    if url.password is not None and "@" in text.partition("://")[2].partition(":")[2].partition("@")[2]:
        raise _refusal("holds more than one @; write one in a password or an option as %40")
    return url


def _libpq_parameters(url: URL) -> dict[str, str]:
    known = {option.keyword.decode() for option in psycopg.pq.Conninfo.parse(b"")}
    if strange := sorted(url.query.keys() - known):
        raise _refusal(f"has the option {quote(strange[0])}, which libpq does not know")
    try:
        _, parameters = dialect().create_connect_args(url)  # type: ignore[no-untyped-call]
    except (exc.ArgumentError, ValueError):
        raise _refusal(f"cannot be read; give each host one port, and {_EXAMPLES}") from None
    return {name: str(value) for name, value in parameters.items() if name in known}


def passwords_in(text: str) -> list[str]:
    options = parse_url(text).normalized_query
    return [password for name in _SECRET_OPTIONS for password in options.get(name, ()) if password]


def address_of(url: URL) -> str:
    """For messages: no password, and no option that might hold one."""
    if url.drivername != POSTGRES:
        return url.set(query={}).render_as_string()
    given = {name: str(value) for name, value in url.query.items()}
    hosts = (given.get("host") or given.get("hostaddr", "")).split(",")
    ports = given.get("port", "").split(",")
    places = (
        (f"[{host}]" if ":" in host else host) + (f":{port}" if port else "")
        for host, port in zip_longest(hosts, ports * len(hosts) if len(ports) == 1 else ports, fillvalue="")
    )
    service = f"?service={given['service']}" if "service" in given else ""
    return f"postgresql://{','.join(places)}/{given.get('dbname', '')}{service}"
