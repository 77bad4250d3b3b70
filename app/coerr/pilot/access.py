"""How to reach an HTTP server: its credentials, which are named and never given, and the certificates to trust."""

import base64
import functools
import os
import re
import ssl
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Self

import httpx
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from coerr.client import wire
from coerr.model.errors import InvalidInput, quote, shorten
from coerr.model.fields import Name, Strict, validate

Text = Annotated[str, Field(min_length=1, max_length=10_000)]
Seconds = Annotated[float, Field(gt=0, le=3600)]
_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)


class Secret(Strict):
    """Read at each use, so that a rotated file takes effect."""

    env: Name | None = None
    file: Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _is_named(cls, data: Any) -> Any:
        if not isinstance(data, dict) or sum(value is not None for value in data.values()) != 1:
            raise InvalidInput("", "no secret stands in this file; write {env: VARIABLE} or {file: PATH}")
        return data

    def read(self) -> str:
        place = f"the variable {shorten(self.env)}" if self.env else f"the file {quote(self.file or '')}"
        try:
            value = os.environ.get(self.env, "") if self.env else Path(self.file or "").read_text("utf-8-sig")
        except (OSError, ValueError) as error:
            raise InvalidInput("", f"cannot read {place}: {getattr(error, 'strerror', 'it is not text')}") from None
        if not value.strip():
            raise InvalidInput("", f"{place} is empty or not set")
        if not value.strip().isprintable():
            raise InvalidInput("", f"{place} must hold one line of text")
        return value.strip()


def check_url(url: str) -> str:
    try:
        parsed = wire.address(url)
    except InvalidInput:
        raise InvalidInput("", "should be an address that starts with http:// or https://") from None
    if parsed.userinfo:
        raise InvalidInput("", "no secret stands in this file; take the user and password out of the address")
    return url


def _number_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _secret_if_mapping(value: Any) -> Any:
    return validate(Secret, value) if isinstance(value, dict) else _number_as_text(value)


Url = Annotated[Text, AfterValidator(check_url)]
NameOrNumber = Annotated[Name, BeforeValidator(_number_as_text)]


class BasicAuth(Strict):
    username: NameOrNumber
    password: Secret


class Access(Strict):
    bearer_token: Secret | None = None
    basic_auth: BasicAuth | None = None
    headers: dict[str, Annotated[Any, BeforeValidator(_secret_if_mapping)]] = Field(default_factory=dict)
    """Each is text or a secret."""
    ca_file: Text | None = None

    @model_validator(mode="after")
    def _can_be_sent(self) -> Self:
        if self.bearer_token and self.basic_auth:
            raise InvalidInput("basic_auth", "give either bearer_token or basic_auth")
        for name, value in self.headers.items():
            field = f"headers.{shorten(name)}"
            if not _HEADER_NAME.fullmatch(name):
                raise InvalidInput(field, "is not a header's name")
            if not isinstance(value, Secret):
                if name.lower() == "authorization":
                    raise InvalidInput(field, "no secret stands in this file; use bearer_token or basic_auth")
                if not (isinstance(value, str) and value.isprintable() and value == value.strip()):
                    raise InvalidInput(field, "should be one line of text, {env: VARIABLE} or {file: PATH}")
        return self

    def request_headers(self) -> dict[bytes, bytes]:
        headers = {name: value.read() if isinstance(value, Secret) else value for name, value in self.headers.items()}
        if self.bearer_token:
            headers["Authorization"] = f"Bearer {self.bearer_token.read()}"
        if self.basic_auth:
            pair = f"{self.basic_auth.username}:{self.basic_auth.password.read()}"
            headers["Authorization"] = f"Basic {base64.b64encode(pair.encode()).decode()}"
        return {name.encode(): value.encode() for name, value in headers.items()}

    def secret_values(self) -> list[str]:
        """Those that can be read now, for the log to blot out."""
        values = []
        for each in [self.bearer_token, self.basic_auth and self.basic_auth.password, *self.headers.values()]:
            if isinstance(each, Secret):
                with suppress(InvalidInput):
                    values.append(each.read())
        return values

    def send(self, method: str, url: str, timeout: float, **content: Any) -> httpx.Response:
        """Redirects are not followed, since the headers would go along."""
        local = wire.is_loopback(httpx.URL(url))
        with httpx.Client(verify=trust(self.ca_file), trust_env=not local, timeout=timeout) as http:
            return http.request(method, url, headers=self.request_headers(), **content)


def trust(ca_file: str | None) -> ssl.SSLContext:
    try:
        return _context(ca_file, os.stat(ca_file).st_mtime if ca_file else 0)
    except (OSError, ValueError) as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError | ValueError) else error.strerror
        raise InvalidInput("ca_file", f"cannot use {quote(ca_file or '')}: {cause}") from None


@functools.lru_cache(maxsize=256)
def _context(ca_file: str | None, _changed_at: float) -> ssl.SSLContext:
    return ssl.create_default_context(cafile=ca_file) if ca_file else httpx.create_ssl_context()


def no_reply(url: str, error: Exception) -> str:
    """Names the host alone, since a webhook's path may be its password."""
    return f"no reply from {httpx.URL(url).netloc.decode()}: {shorten(str(error)) or type(error).__name__}"
