"""Logs as lines of JSON, each with its request's id and with no secret."""

import json
import logging
import re
import sys
from collections.abc import Iterable
from contextvars import ContextVar
from datetime import UTC, datetime

from coerr.service.access import KEY_PREFIX

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "color_message"}
_ANY_KEY = re.escape(KEY_PREFIX) + r"[\w-]{43}"


class JsonFormatter(logging.Formatter):
    """Nothing logs a secret on purpose. This also catches one that a caller or a driver puts in a message."""

    def __init__(self, secrets: Iterable[str | None]) -> None:
        super().__init__()
        self._secret = re.compile("|".join([_ANY_KEY, *(re.escape(secret) for secret in secrets if secret)]))

    def format(self, record: logging.LogRecord) -> str:
        fields = {"message": record.getMessage(), **{k: v for k, v in vars(record).items() if k not in _STANDARD}}
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "request_id": request_id.get(),
            **fields,
        }
        for name in entry.keys() - {"time", "level", "logger"}:
            if not isinstance(entry[name], int | float | None):
                entry[name] = self._secret.sub("[redacted]", str(entry[name]))
        return json.dumps(entry)


def log_as_json(level: str, secrets: Iterable[str | None]) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter(secrets))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in ("coerr", "uvicorn"):
        logging.getLogger(name).setLevel(level.upper())
