"""The files that some paths stand for. The client uses this too, so it needs only the standard library."""

import io
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from coerr.model.errors import InvalidInput, shorten

_HIDDEN = re.compile(r"(^|/)(\.[^./]|~\$|__MACOSX(/|$)|Thumbs\.db$|desktop\.ini$)")
_NO_DATA = re.compile(
    r"(^|/)(readme|licen[cs]e|copying|changelog)(\.\w+)?$|\.(md|rst|pdf|docx?|html?|png|jpe?g|svg|ya?ml|py|sh|ipynb)$",
    re.IGNORECASE,
)


def is_hidden(name: str) -> bool:
    """For what an operating system or an editor leaves in a folder."""
    return bool(_HIDDEN.search(name))


def is_no_data(name: str) -> bool:
    return bool(_NO_DATA.search(name))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InvalidInput(shorten(str(error.filename or path)), f"cannot be read: {error.strerror}") from None


def files_under(paths: Sequence[Path]) -> dict[str, Path]:
    """Each file once, in the order of the paths and then of names, by its name below the folder that all share."""
    found: dict[str, Path] = {}
    for path in paths:
        with reading(path):
            for file in sorted(_walk(path)) if path.is_dir() else [path]:
                found.setdefault(os.path.realpath(file), file)
    if not found:
        raise InvalidInput(shorten(", ".join(map(str, paths))), "there is no file to read")
    whole = {Path(os.path.abspath(file)): file for file in found.values()}
    shared = os.path.commonpath([each.parent for each in whole])
    return {each.relative_to(shared).as_posix(): file for each, file in whole.items()}


def _walk(folder: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    if (real := folder.resolve()) in above:  # a link that leads back up
        return
    for entry in folder.iterdir():
        if not is_hidden(entry.name):
            yield from _walk(entry, above | {real}) if entry.is_dir() else [entry] * entry.is_file()


def as_one_file(paths: Sequence[Path]) -> bytes:
    """A lone file as it is, and else a zip that reads as the paths do."""
    if len(paths) == 1 and not paths[0].is_dir():
        return paths[0].read_bytes()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, path in files_under(paths).items():
            # The service would not read such a file, so only its name is sent.
            archive.writestr(os.fsencode(name).decode(errors="replace"), b"" if is_no_data(name) else path.read_bytes())
    return packed.getvalue()
