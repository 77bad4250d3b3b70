"""Fleet files as text with comments, which a YAML library would not keep."""

import json
from collections.abc import Iterable

Line = tuple[str, str]  # a line of YAML, and its comment or ""
_COMMENT_COLUMN = 34


def commented(lines: Iterable[Line]) -> str:
    return "".join(f"{line:<{_COMMENT_COLUMN}}  # {comment}\n" if comment else f"{line}\n" for line, comment in lines)


def setting(name: str, value: object) -> str:
    """The names of policies and periods are ours, and need no quotes."""
    text = yaml_value(value)
    return f"{name}: " + (text.replace('"', "") if name in ("period_budget", "policy", "routing") else text)


def yaml_value(value: object) -> str:
    """Text goes in JSON's quotes, which YAML shares, so that no name is read as syntax."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {yaml_value(each)}" for key, each in value.items()) + "}"
    whole = isinstance(value, float) and value.is_integer()
    return f"{value:.0f}" if whole else json.dumps(value, ensure_ascii=False)
