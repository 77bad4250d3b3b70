"""JSON and YAML text to plain data, refusing what a parser would drop silently or choke on."""

import codecs
import json
import re
from collections import Counter
from typing import Any

import yaml

from coerr.model.errors import InvalidInput, quote, shorten
from coerr.model.fields import validate
from coerr.model.limits import MAX_NESTING, MAX_YAML_ALIAS_NODES
from coerr.model.spec import FleetSpec

_TOO_DEEP = f"nested more than {MAX_NESTING} levels deep"
_TAG = "tag:yaml.org,2002:"


def read_fleet(content: bytes) -> FleetSpec:
    """A fleet file, in YAML or JSON."""
    text = decode(content)
    try:
        data = parse_json(text)
    except InvalidInput:
        data = parse_yaml(text)
    if not isinstance(data, dict):
        raise InvalidInput("", "a fleet file is a mapping with at least budget and sites")
    return validate(FleetSpec, data)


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
        raise InvalidInput("", f"broken JSON at line {error.lineno}, column {error.colno}: {error.msg}") from None
    except RecursionError:
        raise InvalidInput("", f"the JSON is {_TOO_DEEP}") from None
    except ValueError:
        raise InvalidInput("", "the JSON holds a number with too many digits") from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        twin = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InvalidInput("", f"the key {quote(twin)} appears twice in one object; keep one")
    return mapping


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Scalars as in YAML 1.2: a site called NO, 010 or 12:30 stays text, and 1e6 is a number."""

    yaml_implicit_resolvers: dict[str, Any] = {}

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen and not getattr(node, "merged", False):
                    raise InvalidInput(f"line {key.start_mark.line + 1}", f"{quote(key.value)} appears twice; keep one")
                seen.add(key.value)
        vars(node)["merged"] = True  # after a merge, a repeated key is an override
        super().flatten_mapping(node)


for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]{0,30})",
    "float": r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _tag, re.compile(f"(?:{_pattern})$"), None)


def parse_yaml(text: str) -> Any:
    try:
        _check_shape(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f"line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        raise InvalidInput(place, f"broken YAML: {shorten(error.problem or '')}") from None
    except yaml.YAMLError as error:
        raise InvalidInput("", f"broken YAML: {shorten(str(error).splitlines()[0])}") from None


def _check_shape(text: str) -> None:
    """Measure depth and alias expansion on the event stream, before anything is built."""
    nodes = aliased = 0
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    for event in yaml.parse(text, _Loader):
        place = f"line {event.start_mark.line + 1}" if event.start_mark else ""
        if getattr(event, "tag", None) not in (None, _TAG + "str"):
            raise InvalidInput(place, "YAML tags are not supported; write a plain value")
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, nodes))
            sizes[event.anchor] = MAX_YAML_ALIAS_NODES + 1  # an alias inside its own anchor never ends
            nodes += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = nodes - before
        elif isinstance(event, yaml.AliasEvent):
            nodes += sizes.get(event.anchor, 1)
            aliased += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.ScalarEvent):
            nodes += 1
        if len(opened) > MAX_NESTING:
            raise InvalidInput(place, f"the YAML is {_TOO_DEEP}")
        if aliased > MAX_YAML_ALIAS_NODES:
            raise InvalidInput(place, f"YAML aliases expand to over {MAX_YAML_ALIAS_NODES:,} values; use site_defaults")
