"""Logs as lines of JSON, each with its request's id and with no secret."""

import json
import logging
import re
import sys
from collections.abc import Iterable
from contextvars import ContextVar
from datetime import UTC, datetime

from coerr.service.configuring.keys import KEY_PREFIX

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_STANDARD = {*vars(logging.makeLogRecord({})), "message", "color_message"}
_ANY_KEY = re.escape(KEY_PREFIX) + r"[\w-]{43}"
_LONGEST_PATH = 300
_SHORT_SECRET = 8  # one shorter than this is looked for only as a whole word, or it would blot out the log


def _pattern_of(secret: str) -> str:
    return re.escape(secret) if len(secret) >= _SHORT_SECRET else rf"(?<!\w){re.escape(secret)}(?!\w)"


class JsonFormatter(logging.Formatter):
    """Nothing logs a secret on purpose. This also catches one that a caller or a driver puts in a message."""

    def __init__(self, secrets: Iterable[str | None]) -> None:
        super().__init__()
        longest_first = sorted(filter(None, secrets), key=len, reverse=True)  # one may begin with another
        self._secret = re.compile("|".join([*map(_pattern_of, longest_first), _ANY_KEY]))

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
        if "path" in entry:  # cut only now, since half a key would not be recognised
            entry["path"] = str(entry["path"])[:_LONGEST_PATH]
        return json.dumps(entry)


def log_as_json(level: str, secrets: Iterable[str | None]) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(JsonFormatter(secrets))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in ("coerr", "uvicorn"):
        logging.getLogger(name).setLevel(level.upper())
