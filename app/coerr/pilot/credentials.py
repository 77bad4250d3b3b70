"""Keeping clients between calls without missing rotated credentials."""

import functools
import os
import threading
from collections.abc import Hashable, Iterable
from typing import Any

_AWS_FILES = {"AWS_SHARED_CREDENTIALS_FILE": "~/.aws/credentials", "AWS_CONFIG_FILE": "~/.aws/config"}
aws_lock = threading.RLock()  # threads may share botocore's clients, but not its sessions


def file_versions(paths: Iterable[str]) -> Hashable:
    """A cache key that changes when one of these files does."""

    def version(path: str) -> Hashable:
        try:
            status = os.stat(os.path.expanduser(path))
        except OSError:
            return path
        return path, status.st_ino, status.st_mtime_ns, status.st_size

    return tuple(map(version, paths))


def aws_session(profile: str | None) -> Any:
    """Use it under `aws_lock`. botocore reads keys from a file only once, so a changed file gets a new session."""
    return _aws_session(profile, file_versions(os.environ.get(name, usual) for name, usual in _AWS_FILES.items()))


def forget_aws_sessions() -> None:
    """For when AWS refuses a key. One that came from a `credential_process` may have been rotated too."""
    _aws_session.cache_clear()


@functools.lru_cache(maxsize=256)
def _aws_session(profile: str | None, _files: Hashable) -> Any:
    import boto3  # an extra

    return boto3.Session(profile_name=profile)
