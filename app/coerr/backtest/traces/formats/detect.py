"""Unpacking a file, and telling its format from its content."""

import gzip
import io
import re
import zlib

from coerr.backtest.traces.formats.job_logs import GWF, SWF
from coerr.backtest.traces.options import Format
from coerr.backtest.traces.state import ReadState
from coerr.model.errors import InvalidInput

_BLOCK = 2**20
_MOST_WRAPPINGS = 2  # a .gz file that a web server compressed again
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as xlsx or CSV, with no password",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    b"%PDF-": "a PDF document; export the figures as CSV",
}
_JSON = re.compile(rb'\s*(\{\s*["}]|\[\s*[\[{\]])')
_MARKUP = re.compile(rb"\s*<(!doctype|html|\?xml)", re.IGNORECASE)
_SWF_HEADER = re.compile(rb"^;[ \t]*(UnixStartTime|MaxJobs|MaxRecords):", re.MULTILINE)
_GWF_HEADER = re.compile(rb"^#[ \t]*Grid Workloads Format", re.MULTILINE)
_INTEGER = re.compile(rb"-?\d+")


def unpack(data: bytes, state: ReadState) -> bytes:
    for _ in range(_MOST_WRAPPINGS):
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(data, state)
    state.check_unpacked(len(data))
    return data


def _gunzip(data: bytes, state: ReadState) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while block := file.read(_BLOCK):
                unpacked.write(block)
                state.check_unpacked(unpacked.tell())
    except (OSError, EOFError, zlib.error):
        raise InvalidInput("", "the gzip file is damaged or cut short; fetch it again") from None
    return unpacked.getvalue()


def binary_format(data: bytes) -> Format | None:
    for magic, what in _NOT_READ.items():
        if data.startswith(magic):
            raise InvalidInput("", f"the file is {what}")
    if data.startswith(b"PK\x03\x04"):
        return "xlsx"
    return "parquet" if data.startswith(b"PAR1") else None


def text_format(text: bytes) -> Format:
    if _JSON.match(text):
        return "prometheus"
    if _MARKUP.match(text):
        raise InvalidInput("", "the file is a web page or XML, as a failed download leaves; export it again as CSV")
    lines = (line.strip() for line in text[:_BLOCK].split(b"\n"))
    line = next((line for line in lines if line and not line.startswith((b";", b"#"))), b"")
    fields = line.split()
    numbered = len(fields) > 1 and all(map(_INTEGER.fullmatch, fields[:2]))
    if (numbered and len(fields) == len(SWF.fields)) or _SWF_HEADER.search(text, 0, _BLOCK):
        return "swf"
    job_like = numbered or line.lower().startswith(b"jobid")
    if (job_like and len(GWF.fields) in (len(fields), line.count(b"\t") + 1)) or _GWF_HEADER.search(text, 0, _BLOCK):
        return "gwf"
    return "csv"
