"""Getting at the files inside folders, zip archives and gzip."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from coerr.model.errors import InvalidInput
from coerr.traces import folders
from coerr.traces.state import ReadState, in_file

Source = Path | bytes | Sequence[Path]
Load = Callable[[], bytes]  # called once, so that the reader alone holds the bytes and can free them

_BLOCK = 2**20
_MOST_WRAPPINGS = 2  # a .gz file that a web server compressed again, or a zip of zips
_MOST_UPLOADED_FILES = 10_000  # each costs milliseconds, however small it is
_LONGEST_NAME = 1000
_OFFICE_MEMBERS = {"[Content_Types].xml", "mimetype"}
_ENCRYPTED, _UTF8_NAME = 0x1, 0x800


def files_of(source: Source, state: ReadState) -> Iterator[tuple[str, Load]]:
    """Each file, unpacked, with its name. A lone file that is in no folder or archive has the name ""."""
    if isinstance(source, bytes):
        return _opened("", lambda: source, state)
    paths = [source] if isinstance(source, Path) else source
    if len(paths) == 1 and not paths[0].is_dir():
        return _opened("", partial(_load, paths[0]), state)
    files = folders.files_under(paths).items()
    return (each for name, path in files for each in _opened(name, partial(_load, path), state))


def _load(path: Path) -> bytes:
    with folders.reading(path):
        return path.read_bytes()


def _opened(name: str, load: Load, state: ReadState, depth: int = 0) -> Iterator[tuple[str, Load]]:
    if folders.is_no_data(name):
        state.files[name] = False
        return
    with in_file(name):
        held = [_gunzipped(load(), state)]
        archive = _archive(held[0], depth, state)
    if archive is None:
        yield name, held.pop
        state.unpacked.next_file()
        return
    state.unpacked.next_file(charge=depth > 0)  # the upload's own size is not part of what it unpacks to
    for member in sorted(archive.infolist(), key=_name_of):  # two members can have the same name
        if not (member.is_dir() or folders.is_hidden(inner := _name_of(member))):
            unzip = partial(_unzipped, archive, member, state)
            yield from _opened(f"{name}/{inner}".lstrip("/"), unzip, state, depth + 1)


def _gunzipped(data: bytes, state: ReadState) -> bytes:
    for _ in range(_MOST_WRAPPINGS):
        if data.startswith(b"\x1f\x8b"):
            data = _drained(partial(gzip.GzipFile, fileobj=io.BytesIO(data)), "gzip", state)
    state.check_unpacked(len(data))
    return data


def _drained(opener: Callable[[], io.BufferedIOBase], kind: str, state: ReadState) -> bytes:
    """Unpack a block at a time, since the size that a file states may be false."""
    unpacked = io.BytesIO()
    try:
        with opener() as file:
            while block := file.read(_BLOCK):
                unpacked.write(block)
                state.check_unpacked(unpacked.tell())
    except InvalidInput:
        raise
    except (OSError, EOFError, ValueError, OverflowError, NotImplementedError, zlib.error, zipfile.BadZipFile):
        raise InvalidInput("", f"the {kind} file is damaged or cut short; fetch it again") from None
    return unpacked.getvalue()


def _archive(data: bytes, depth: int, state: ReadState) -> zipfile.ZipFile | None:
    """The data as an archive of files, which a workbook is not."""
    if not data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, ValueError, OverflowError, NotImplementedError):
        raise InvalidInput("", "the zip file or workbook is damaged or cut short; fetch it again") from None
    if _OFFICE_MEMBERS & set(archive.namelist()):
        return None
    if depth == _MOST_WRAPPINGS:
        raise InvalidInput("", "the zip file lies inside two others; unpack it")
    if any(len(name) > _LONGEST_NAME for name in archive.namelist()):
        raise InvalidInput("", f"a name in the zip file has over {_LONGEST_NAME:,} characters; shorten it")
    state.unpacked.members += len(archive.infolist())
    if state.max_bytes is not None and state.unpacked.members > _MOST_UPLOADED_FILES:
        raise InvalidInput("", f"the zip file holds over {_MOST_UPLOADED_FILES:,} files; send it in parts")
    return archive


def _name_of(member: zipfile.ZipInfo) -> str:
    name = member.filename.replace("\\", "/").removeprefix("./").lstrip("/")
    if not member.flag_bits & _UTF8_NAME:  # macOS and Info-ZIP write UTF-8 without saying so
        with suppress(UnicodeError):
            return name.encode("cp437").decode()
    return name


def _unzipped(archive: zipfile.ZipFile, member: zipfile.ZipInfo, state: ReadState) -> bytes:
    # Python unpacks the other methods with no bound on a block's size.
    if member.flag_bits & _ENCRYPTED or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InvalidInput("", "the zip file has a password or an unusual compression; unpack it, and give the folder")
    return _drained(partial(archive.open, member), "zip", state)  # type: ignore[arg-type]
