"""Files that a command writes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from coerr.model.errors import InvalidInput, quote


@contextmanager
def file_errors(flag: str, path: Path, verb: str) -> Iterator[None]:
    """Turn what the system refuses into an error that names the flag."""
    try:
        yield
    except OSError as error:
        raise InvalidInput(flag, f"cannot {verb} {quote(str(path))}: {error.strerror or error}") from None


def require_writable(flag: str, path: Path, *inputs: Path | None) -> None:
    """Refuse now, and not after the work, a file that cannot be written or that the command reads."""
    name = quote(str(path))
    with file_errors(flag, path, "write"):
        if path.is_dir():
            raise InvalidInput(flag, f"{name} is a folder; name a file")
        if not path.parent.is_dir():
            raise InvalidInput(flag, f"the folder of {name} does not exist; make it first")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InvalidInput(flag, f"you may not write {name}; choose another place")
        if path.exists() and any(each and each.exists() and path.samefile(each) for each in inputs):
            raise InvalidInput(flag, f"{name} is an input of this command; choose another name")
