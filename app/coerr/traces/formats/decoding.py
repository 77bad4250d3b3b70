"""From text in any encoding to UTF-8 with plain line ends, and from that to JSON's values."""

import codecs
import re
from typing import Any

import orjson

from coerr.model.errors import InvalidInput, quote
from coerr.traces.state import ReadState

_MARKS = (  # UTF-32 comes first, as its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE = 4096
_FENCE = b"```"
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x1a]")
_BINARY_SHARE = 0.05

# Python's surrogateescape keeps a byte that is not UTF-8 as the character U+DC00 + byte.
_ESCAPE = 0xDC00
_WESTERN = "".join(map(chr, range(0xC0, 0x100))) + "\xa0°µ€£§ºª©®·«»²–—‘’“”„…œŒšŠžŽ"
_AS_WESTERN = {_ESCAPE + char.encode("cp1252")[0]: char for char in _WESTERN}
_INVALID_BYTE = re.compile("[\udc80-\udcff]")
_NON_ASCII_RUN = re.compile("[^\x00-\x7f]+")
_LONGEST_WESTERN_RUN = 2  # "Größe" has two in a row; a word in Cyrillic, Greek or Chinese has more
_WORD_EDGE = re.compile(r'[,;\t "\r\n]')
_OTHER_CODE_PAGES = ("cp1250", "cp1251", "cp1252", "cp932", "gbk", "cp949")
# The shortest sample, `[1767225600,"0"],`, has 3 marks in 17 bytes. Denser JSON would only fill the memory.
_JSON_MARKS, _BYTES_PER_MARK, _SPARE_MARKS = b"[{,", 5, 10_000


def load_json(text: bytes) -> Any:
    if sum(map(text.count, _JSON_MARKS)) > len(text) // _BYTES_PER_MARK + _SPARE_MARKS:
        raise InvalidInput("", "this JSON is not the reply to a Prometheus range query, nor CloudWatch's")
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise InvalidInput(f"line {error.lineno}", f"the JSON is broken ({error.msg}); fetch the reply again") from None


def to_utf8(data: bytes, state: ReadState) -> bytes:
    if encoding := _marked_encoding(data) or state.use("encoding") or _unmarked_utf16(data):
        data = _recode(data, encoding)
    sample = data[:_SAMPLE]
    if len(_CONTROLS.findall(sample)) > _BINARY_SHARE * len(sample):
        raise InvalidInput("", "the file is not text, xlsx or Parquet; if it is text, name its --encoding")
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = _from_western(data, state)
    # Files that were joined end to end have a byte-order mark at each joint.
    data = data.replace(codecs.BOM_UTF8, b"").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data.startswith(_FENCE):  # pasted from a chat or a README; the line stays, to keep the numbering
        data = b"\n" + data.partition(b"\n")[2].rstrip().removesuffix(_FENCE)
    return data


def _marked_encoding(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits in UTF-16 have a zero in every other byte."""
    even, odd = data[0:_SAMPLE:2], data[1:_SAMPLE:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 > 2 * letters.count(0):
            return encoding
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        value = error.object[error.start : error.end].hex(" ")
        raise InvalidInput(
            f"line {line}", f"the bytes {quote(value)} are not {quote(encoding)} text; name the right --encoding"
        ) from None
    except (LookupError, ValueError):
        raise InvalidInput(
            "--encoding", f"{quote(encoding)} cannot decode the file; try one such as utf-8, cp1252 or cp932"
        ) from None


def _from_western(data: bytes, state: ReadState) -> bytes:
    """Take the bytes that are not UTF-8 as Windows-1252, as long as that gives Western-looking words."""
    text = data.decode(errors="surrogateescape")
    example = None
    for run in _NON_ASCII_RUN.finditer(text):
        if not _INVALID_BYTE.search(run[0]):
            continue
        example = run.start() if example is None else example
        if len(run[0]) > _LONGEST_WESTERN_RUN or any(ord(char) not in _AS_WESTERN for char in run[0]):
            line, word = _word_at(text, run.start())
            raise InvalidInput(f"line {line}", f"the text is not UTF-8; {_choices(word)}")
    line, word = _word_at(text, example or 0)
    state.note(
        f"The text is not UTF-8, and was read as Windows-1252: line {line} has {quote(word.translate(_AS_WESTERN))}. "
        "If that looks wrong, name the --encoding."
    )
    return text.translate(_AS_WESTERN).encode()


def _word_at(text: str, position: int) -> tuple[int, str]:
    before = _WORD_EDGE.split(text[max(0, position - _SAMPLE) : position])[-1]
    after = _WORD_EDGE.split(text[position : position + _SAMPLE])[0]
    return text.count("\n", 0, position) + 1, before + after


def _choices(word: str) -> str:
    raw = word.encode(errors="surrogateescape")
    readings = {page: raw.decode(page, errors="replace") for page in _OTHER_CODE_PAGES}
    likely = [f"{page} gives {quote(text)}" for page, text in readings.items() if "\ufffd" not in text]
    return "name its --encoding" + (f" ({', '.join(likely)})" if likely else "")
