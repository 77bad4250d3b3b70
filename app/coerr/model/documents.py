"""JSON and YAML text to plain data, refusing what a parser would drop silently or choke on."""

import codecs
import json
import math
import re
from dataclasses import dataclass
from typing import Any

import yaml

from coerr.model.errors import ODD_SPACE, InvalidInput, quote, shorten, stray_text
from coerr.model.fields import Model, validate
from coerr.model.limits import MAX_NESTING, MAX_YAML_ALIAS_NODES
from coerr.model.spec import FleetSpec

_TOO_DEEP = f"nested more than {MAX_NESTING} levels deep"
_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_TEXT_TAG = "tag:yaml.org,2002:str"
_MERGE = "<<"
_NO_KEY = object()
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9]*+)(\.[0-9]*+)?|\.[0-9]++)([eE][-+]?[0-9]++)?")
_LINES_BACK, _LONGEST_LINE = 10, 10_000
# In the indentation, or after a colon or a comma, outside quotes and comments.
_BETWEEN_TOKENS = r"""(?:[ -]*|(?:[^#"']|"[^"]*"|'[^']*')*?(?:[,\]}]|:(?!/)) *)"""
_MISPLACED_EARLIER = re.compile(rf"{_BETWEEN_TOKENS}({ODD_SPACE.pattern}|//|/\*)")
_MISPLACED = re.compile(rf"{_BETWEEN_TOKENS}({ODD_SPACE.pattern}|//|/\*|(?<![:,\]}}])\t)")
_WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
    **dict.fromkeys((".nan", ".NaN", ".NAN"), math.nan),
    **{f"{sign}.{word}": float(sign + word) for sign in ("", "+", "-") for word in ("inf", "Inf", "INF")},
}


class _NotQuiteJson(InvalidInput):
    """Broken JSON whose fault YAML has no better words for."""


def read_fleet(content: bytes) -> FleetSpec:
    return read_document(content, FleetSpec, "a fleet file is a mapping with at least budget and sites")


def read_document(content: bytes, model: type[Model], shape: str) -> Model:
    """A file in YAML or JSON. `shape` is what to say if it holds no mapping."""

    def as_model(data: Any) -> Model:
        if not isinstance(data, dict):
            fault = stray_text(data) if isinstance(data, str) else ""
            raise InvalidInput("", f"{shape}{fault and ', but '}{fault}")
        return validate(model, data)

    text = decode(content)
    try:
        data = parse_json(text)
    except _NotQuiteJson as not_json:
        # JSON with a comment of "#" is good YAML. With "//" it may be too, but then means something else.
        try:
            return as_model(parse_yaml(text))
        except InvalidInput:
            raise not_json from None
    except InvalidInput:
        data = parse_yaml(text)
    return as_model(data)


def decode(content: bytes) -> str:
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InvalidInput(f"line {line}", "the text is not UTF-8; save it as UTF-8") from None


def parse_json(content: str | bytes) -> Any:
    """NaN and Infinity pass, so that validation can name the field that holds them."""
    try:
        return json.loads(content if isinstance(content, str) else decode(content), object_pairs_hook=_unique_keys)
    except InvalidInput:
        raise
    except json.JSONDecodeError as error:
        raise _json_fault(error) from None
    except RecursionError:
        raise InvalidInput("", f"the JSON is {_TOO_DEEP}") from None
    except ValueError:
        raise InvalidInput("", "the JSON holds a number with too many digits") from None


def _json_fault(error: json.JSONDecodeError) -> InvalidInput:
    place, here = f"broken JSON at line {error.lineno}, column {error.colno}", error.doc[error.pos : error.pos + 2]
    if fault := stray_text(here if here.startswith("/") else here[:1]):
        return (_NotQuiteJson if error.pos else InvalidInput)("", f"{place}: {fault}")
    causes = {"#": "JSON has no comments; remove this one", "\t": "a tab inside quotes; remove it"}
    causes |= dict.fromkeys("'‘’“”„", f'{here[:1]} is no quote mark in JSON; use "')
    if error.doc[: error.pos].rstrip().endswith(","):
        causes |= dict.fromkeys("]}", f"a comma comes before {here[:1]}; remove it")
    return InvalidInput("", f"{place}: {causes.get(here[:1], error.msg)}")


def _yaml_fault(text: str, error: yaml.MarkedYAMLError) -> InvalidInput:
    """The parser often stops a line or so after a character that the eye cannot see."""
    if (mark := error.problem_mark) is None:
        return InvalidInput("", f"broken YAML: {shorten(error.problem or '')}")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n", mark.line + 1)[: mark.line + 1]
    if lines[-1].startswith("```"):
        return InvalidInput(f"line {len(lines)}", "broken YAML: remove the ``` that came with the pasted text")
    for number in range(len(lines), 0, -1)[:_LINES_BACK]:
        pattern = _MISPLACED if number == len(lines) else _MISPLACED_EARLIER
        if found := pattern.match(lines[number - 1][:_LONGEST_LINE]):
            fault = stray_text(found[1]) or "a tab stands here; use spaces"
            return InvalidInput(f"line {number}, column {found.start(1) + 1}", f"broken YAML: {fault}")
    return InvalidInput(
        f"line {mark.line + 1}, column {mark.column + 1}", f"broken YAML: {shorten(error.problem or '')}"
    )


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        twin = next(key for key, _ in pairs if mapping.pop(key, _NO_KEY) is _NO_KEY)
        raise InvalidInput("", f"the key {quote(twin)} appears twice in one object; keep one")
    return mapping


def parse_yaml(text: str, most_values: float = math.inf) -> Any:
    builder = _YamlBuilder(most_values)
    try:
        event: Any
        for event in yaml.parse(text, _PARSER):
            try:
                builder.take(event)
            except InvalidInput as error:
                raise InvalidInput(f"line {event.start_mark.line + 1}", error.message) from None
    except yaml.MarkedYAMLError as error:
        raise _yaml_fault(text, error) from None
    except yaml.YAMLError as error:
        raise InvalidInput("", f"broken YAML: {shorten(str(error).splitlines()[0])}") from None
    return builder.documents[0] if builder.documents else None


def _plain_scalar(text: str) -> Any:
    """As in YAML 1.2: a site called NO, 010 or 12:30 stays text, and 1e6 is a number."""
    if text in _WORDS:
        return _WORDS[text]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else text


@dataclass
class _Collection:
    """A list or mapping that has not ended yet."""

    items: Any
    anchor: str | None = None
    values_before: int = 0
    key: Any = _NO_KEY

    def add(self, value: Any) -> None:
        if isinstance(self.items, list):
            self.items.append(value)
        elif self.key is not _NO_KEY:
            self.items[self.key], self.key = value, _NO_KEY
        elif isinstance(value, list | dict):
            raise InvalidInput("", "a key must be plain text")
        elif value in self.items:
            raise InvalidInput("", f"{quote(str(value))} appears twice; keep one")
        else:
            self.key = value

    def finished(self) -> Any:
        if isinstance(self.items, dict) and _MERGE in self.items:
            merged = self.items.pop(_MERGE)
            for source in merged if isinstance(merged, list) else [merged]:
                if not isinstance(source, dict):
                    raise InvalidInput("", f"{_MERGE} takes a mapping, or a list of them")
                for key, value in source.items():
                    self.items.setdefault(key, value)
        return self.items


class _YamlBuilder:
    """Builds data straight from the parser's events. PyYAML's own tree of nodes takes 500 bytes a value."""

    def __init__(self, most_values: float) -> None:
        self.documents: list[Any] = []
        self._open = [_Collection(self.documents)]
        self._anchors: dict[str, tuple[Any, int]] = {}  # each with the number of values in it
        self._most_values = most_values
        self._values = self._aliased = 0

    def take(self, event: Any) -> None:
        if getattr(event, "tag", None) not in (None, _TEXT_TAG):
            raise InvalidInput("", "YAML tags are not supported; write a plain value")
        if isinstance(event, yaml.ScalarEvent):
            self._values += 1
            self._add(event.value if event.style or event.tag else _plain_scalar(event.value), event.anchor, 1)
        elif isinstance(event, yaml.CollectionStartEvent):
            self._begin({} if isinstance(event, yaml.MappingStartEvent) else [], event.anchor)
        elif isinstance(event, yaml.CollectionEndEvent):
            ended = self._open.pop()
            self._add(ended.finished(), ended.anchor, self._values - ended.values_before)
        elif isinstance(event, yaml.AliasEvent):
            self._repeat(str(event.anchor))
        elif isinstance(event, yaml.DocumentStartEvent) and self.documents:
            raise InvalidInput("", "a second YAML document begins here; keep one")
        if self._values - self._aliased > self._most_values:
            raise InvalidInput("", f"the YAML holds over {self._most_values:,} values; send it as JSON")

    def _begin(self, items: Any, anchor: str | None) -> None:
        if len(self._open) > MAX_NESTING:
            raise InvalidInput("", f"the YAML is {_TOO_DEEP}")
        if anchor:
            self._anchors[anchor] = (None, MAX_YAML_ALIAS_NODES + 1)  # an alias inside its own anchor never ends
        self._open.append(_Collection(items, anchor, self._values))
        self._values += 1

    def _repeat(self, anchor: str) -> None:
        if anchor not in self._anchors:
            raise InvalidInput("", f"broken YAML: no anchor {quote(anchor)} comes before this alias")
        value, size = self._anchors[anchor]
        self._values += size
        self._aliased += size
        if self._aliased > MAX_YAML_ALIAS_NODES:
            raise InvalidInput("", f"YAML aliases expand to over {MAX_YAML_ALIAS_NODES:,} values; use site_defaults")
        self._add(value, None, size)

    def _add(self, value: Any, anchor: str | None, size: int) -> None:
        if anchor:
            self._anchors[anchor] = (value, size)
        self._open[-1].add(value)
