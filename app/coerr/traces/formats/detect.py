"""Telling a file's format from its content."""

import re

from coerr.model.errors import InvalidInput
from coerr.traces.formats.job_logs import GWF, SWF
from coerr.traces.options import FORMATS, Format
from coerr.traces.state import ReadState

_BLOCK = 2**20
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook; save it as xlsx or CSV, with no password",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    b"%PDF-": "a PDF document; export the figures as CSV",
}
_AS_CSV = "convert it to CSV with the columns time and site, and demand unless each row is one request"
_JSON = re.compile(rb'\s*(\{\s*["}]|\[\s*[\[{\]])')
_CLOUDWATCH = re.compile(rb'"(MetricDataResults|Datapoints|Timestamps)"\s*:\s*\[')
_JSON_LINES = re.compile(rb"\s*(\{.*\}|\[.*\])[ \t]*\n\s*[{\[]")
_COMMENTS = re.compile(rb"(?:\s*+(?:(?://|#)[^\n]*+|/\*.*?\*/))++", re.DOTALL)
_ACCESS_LOG = re.compile(rb'(?:\S+ ){3,4}\[\d\d/\w{3}/\d{4}(?::\d\d){3} [+-]\d{4}\] "')
_MARKUP = re.compile(rb"\s*<(!doctype|html|\?xml)", re.IGNORECASE)
_SWF_HEADER = re.compile(rb"^;[ \t]*(UnixStartTime|MaxJobs|MaxRecords):", re.MULTILINE)
_GWF_HEADER = re.compile(rb"^#[ \t]*Grid Workloads Format", re.MULTILINE)
_INTEGER = re.compile(rb"-?\d+")


def binary_format(data: bytes) -> Format | None:
    for magic, what in _NOT_READ.items():
        if data.startswith(magic):
            raise InvalidInput("", f"the file is {what}")
    if data.startswith(b"PK\x03\x04"):
        return "xlsx"
    return "parquet" if data.startswith(b"PAR1") else None


def _unsupported(what: str, advice: str) -> InvalidInput:
    return InvalidInput("", f"the file is {what}, which is not supported; {advice}. The formats are {FORMATS}")


def text_format(text: bytes, state: ReadState) -> Format:
    comments = _COMMENTS.match(text, 0, _BLOCK)
    start = comments.end() if comments else 0
    if _JSON.match(text, start):
        if _JSON_LINES.match(text, start, _BLOCK):
            raise _unsupported("JSON Lines", _AS_CSV)
        if comments:
            raise _unsupported(
                "JSON with a comment", "remove the comment if the rest is a reply of Prometheus or CloudWatch"
            )
        return "cloudwatch" if _CLOUDWATCH.search(text, 0, _BLOCK) else "prometheus"
    if _MARKUP.match(text):
        raise InvalidInput("", "the file is a web page or XML, as a failed download leaves; export it again as CSV")
    lines = (line.strip() for line in text[:_BLOCK].split(b"\n"))
    line = next((line for line in lines if line and not line.startswith((b";", b"#"))), b"")
    if state.options.delimiter is None and _ACCESS_LOG.match(line):
        raise _unsupported("a web server's access log", _AS_CSV)
    fields = line.split()
    numbered = len(fields) > 1 and all(map(_INTEGER.fullmatch, fields[:2]))
    if (numbered and len(fields) == len(SWF.fields)) or _SWF_HEADER.search(text, 0, _BLOCK):
        return "swf"
    job_like = numbered or line.lower().startswith(b"jobid")
    if (job_like and len(GWF.fields) in (len(fields), line.count(b"\t") + 1)) or _GWF_HEADER.search(text, 0, _BLOCK):
        return "gwf"
    return "csv"
