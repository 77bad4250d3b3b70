"""The bodies that cost a server most memory for their size, all of them wrong."""

import gzip
from collections.abc import Callable
from typing import NamedTuple

JSON, YAML, FILE = "application/json", "application/yaml", "application/octet-stream"
DECIDE, OBSERVE = "POST /decide", "POST /observe"
CONFIGURE, IMPORT = "PUT /fleets/default", "POST /fleets/default/history"
# One part for so many bytes of the limit is just under what the server refuses unread.
_COLLECTIONS, _STRINGS, _VALUES = 81, 21, 9


class Costly(NamedTuple):
    route: str
    media_type: str
    status: int
    build: Callable[[int], str | bytes]  # from the limit, in bytes

    def built(self, limit):
        """With its body made beforehand."""
        content = self.build(limit)
        content = content.encode() if isinstance(content, str) else content
        return self._replace(build=lambda _: content)

    def send(self, http, limit, **headers):
        method, path = self.route.split()
        return http.request(
            method, path, content=self.build(limit), headers={"Content-Type": self.media_type, **headers}
        )


def _listed(item, count):
    return "[" + f"{item}," * (count - 1) + f"{item}]"


def _keyed(value, count, prefix=""):
    return "{" + ",".join(f'"{prefix}{number:x}":{value}' for number in range(count)) + "}"


def _fleet(sites):
    return f'{{"budget":1,"sites":{sites}}}'


def _everything(limit):
    lists, fields = _listed("[]", limit // _COLLECTIONS), _keyed("0.5", limit // _STRINGS)
    return f"[{lists},{fields},{_listed('-9', limit // 20)}]"


COSTLY_BODIES = {
    "empty lists": Costly(DECIDE, JSON, 413, lambda limit: _listed("[]", limit // 3 - 1)),
    "empty objects": Costly(CONFIGURE, JSON, 413, lambda limit: _fleet(_listed("{}", limit // 3 - 10))),
    "short strings": Costly(OBSERVE, JSON, 413, lambda limit: _listed('"ab"', limit // 5 - 1)),
    "numbers": Costly(OBSERVE, JSON, 413, lambda limit: _listed("-9", limit // 3 - 1)),
    "open brackets": Costly(DECIDE, JSON, 413, lambda limit: "[" * limit),
    "unknown fields": Costly(DECIDE, JSON, 422, lambda limit: _keyed("0.5", limit // _STRINGS)),
    "wrong figures": Costly(
        OBSERVE, JSON, 422, lambda limit: f'{{"slot":"2026-03-02","demand":{_keyed(-9, limit // _STRINGS)}}}'
    ),
    "unknown sites": Costly(DECIDE, JSON, 422, lambda limit: f'{{"contexts":{_keyed("null", limit // _STRINGS)}}}'),
    "overrides": Costly(DECIDE, JSON, 422, lambda limit: f'{{"sites":{_keyed("{}", limit // _COLLECTIONS)}}}'),
    "wrong sites": Costly(CONFIGURE, JSON, 422, lambda limit: _fleet(_listed('{"id":1}', limit // _COLLECTIONS))),
    "wrong VM options": Costly(
        CONFIGURE, JSON, 422, lambda limit: _fleet(f'[{{"id":"a","vm_options":{_listed(0.5, limit // _VALUES)}}}]')
    ),
    "every kind of part": Costly(DECIDE, JSON, 422, _everything),
    "one wide string": Costly(DECIDE, JSON, 422, lambda limit: '{"slot":"😀' + "a" * (limit - 20) + '"}'),
    "one wide field": Costly(CONFIGURE, JSON, 422, lambda limit: '{"😀' + "a" * (limit - 20) + '":1}'),
    "one wide origin": Costly(
        CONFIGURE, JSON, 422, lambda limit: _fleet('[{"id":"a"}],"slot_origin":"😀' + "a" * (limit - 80) + '"')
    ),
    "one long number": Costly(DECIDE, JSON, 400, lambda limit: "9" * limit),
    "YAML lines": Costly(CONFIGURE, YAML, 400, lambda limit: "- a:\n" * (limit // 5)),
    "YAML aliases": Costly(
        CONFIGURE,
        YAML,
        400,
        lambda _: "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} {_listed(f'*a{n}', 9)}\n" for n in range(30)),
    ),
    "packed zeros": Costly(IMPORT, FILE, 422, lambda limit: gzip.compress(b"0" * limit, 1) * 40),
    "a history of empty lists": Costly(IMPORT, FILE, 422, lambda limit: f'{{"data":{_listed("[]", limit // 3 - 9)}}}'),
    "a history of commas": Costly(IMPORT, FILE, 422, lambda limit: "slot,site,demand\n" + "," * (limit - 20)),
    "a history of short lines": Costly(
        IMPORT, FILE, 422, lambda limit: "slot,site,demand\n" + "a,b,c\n" * (limit // 6 - 9)
    ),
}
