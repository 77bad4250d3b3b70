"""What programs rely on, and how a later release could break it."""

import re

import typer

from coerr.cli.main import app

_LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
_UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")


def flags(command=None, path="coerr"):
    """Every command, flag and environment variable, as lines such as "coerr serve --port"."""
    command = command or typer.main.get_command(app)
    found = [path]
    for parameter in command.params:
        found += [f"{path} {name}" for name in [*parameter.opts, parameter.envvar] if name]
    for name, child in getattr(command, "commands", {}).items():
        found += flags(child, f"{path} {name}")
    return found


def fleet_series(exposition):
    """Each fleet metric's name with its label names."""
    samples = re.findall(r"^(coerr_\w+)\{(fleet=.*)\}", exposition, re.MULTILINE)
    return sorted({" ".join([name, *re.findall(r'(\w+)="[^"]*"', labels)]) for name, labels in samples})


def breaking_changes(old, new):
    """Ways in which a program written against the `old` OpenAPI document could fail against the `new`."""
    compare = _Comparison(old, new)
    for path, methods in old["paths"].items():
        for method, before in methods.items():
            where = f"{method.upper()} {path}"
            if after := new["paths"].get(path, {}).get(method):
                yield from compare.operations(before, after, where)
            else:
                yield f"{where}: is gone"


class _Comparison:
    def __init__(self, old, new):
        self._documents = old, new

    def operations(self, before, after, where):
        yield from self.schemas(_parameters(before), _parameters(after), f"{where} parameters", sent=True)
        bodies = [each.get("requestBody", {}) for each in (before, after)]
        if bodies[1].get("required") and not bodies[0].get("required"):
            yield f"{where}: now needs a body"
        yield from self._contents(*bodies, f"{where} body", sent=True)
        for status, reply in before["responses"].items():
            if status in after["responses"]:
                yield from self._contents(reply, after["responses"][status], f"{where} {status}", sent=False)
            elif status.startswith("2"):
                yield f"{where}: no longer answers {status}"

    def _contents(self, before, after, where, sent):
        for kind, content in before.get("content", {}).items():
            if kind in after.get("content", {}):
                yield from self.schemas(content["schema"], after["content"][kind]["schema"], where, sent)
            else:
                yield f"{where}: {kind} is gone"

    def schemas(self, before, after, where, sent):
        """All that could be sent must still be accepted, and all that can be answered must have been possible."""
        olds, news = (
            list(_choices(schema, whole)) for schema, whole in zip((before, after), self._documents, strict=True)
        )
        for narrow in olds if sent else news:
            attempts = [
                list(self._shapes(*((narrow, wide) if sent else (wide, narrow)), where, sent))
                for wide in (news if sent else olds)
                if wide.get("type") in (None, narrow.get("type"))
                or (narrow.get("type"), wide["type"]) == ("integer", "number")
            ]
            yield from min(attempts, key=len, default=[f"{where}: changes its type"])

    def _shapes(self, before, after, where, sent):
        narrow, wide = (before, after) if sent else (after, before)
        if "enum" in wide and not set(narrow.get("enum", [object()])) <= set(wide["enum"]):
            yield f"{where}: changes its values"
        for name in set(wide.get("required", [])) - set(narrow.get("required", [])):
            yield f"{where}.{name}: is now {'required' if sent else 'optional'}"
        if sent:
            for bound, sign in [*((name, 1) for name in _LOWER_BOUNDS), *((name, -1) for name in _UPPER_BOUNDS)]:
                if bound in after and (bound not in before or sign * after[bound] > sign * before[bound]):
                    yield f"{where}: has a tighter {bound}"
        for name, field in before.get("properties", {}).items():
            if name not in after.get("properties", {}):
                yield f"{where}.{name}: is gone"
                continue
            later = after["properties"][name]
            if sent and not _keeps(field.get("default"), later.get("default")):
                yield f"{where}.{name}: changes its default"
            yield from self.schemas(field, later, f"{where}.{name}", sent)
        for part in ("items", "additionalProperties"):
            if isinstance(before.get(part), dict) and isinstance(after.get(part), dict):
                yield from self.schemas(before[part], after[part], f"{where}[]", sent)


def _keeps(old, new):
    if isinstance(old, dict) and isinstance(new, dict):
        return all(_keeps(value, new.get(name)) for name, value in old.items())
    return old is None or old == new


def _parameters(operation):
    listed = operation.get("parameters", [])
    required = [each["name"] for each in listed if each.get("required")]
    return {"type": "object", "properties": {each["name"]: each["schema"] for each in listed}, "required": required}


def _choices(schema, document):
    if "$ref" in schema:
        yield from _choices(document["components"]["schemas"][schema["$ref"].rpartition("/")[2]], document)
    elif "anyOf" in schema:
        for choice in schema["anyOf"]:
            yield from _choices(choice, document)
    else:
        yield schema
