"""How a server is set up. The command line fills this from flags and COERR_* variables."""

from dataclasses import dataclass

MEBIBYTE = 2**20


@dataclass(frozen=True)
class Settings:
    allow_open: bool = False  # until a key exists, treat callers from any machine as admins
    max_body_mb: int = 64
    max_requests: int = 1000  # running or waiting
    workers: int = 8  # requests that use the database at once
    site_series: int = 500  # the most sites with their own series in one scrape

    @property
    def max_body_bytes(self) -> int:
        return self.max_body_mb * MEBIBYTE
