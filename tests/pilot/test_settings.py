import codecs

import pytest

from coerr.model.errors import InvalidInput
from coerr.pilot.settings import read_settings
from tests.howto.pages import blocks

DEMAND = "demand: {prometheus: 'http://127.0.0.1:9090', counter: tasks_total%s}\n"
PLAIN = DEMAND % ""


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "pilot.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_settings(tmp_path / "pilot.yaml")

    return read


def test_the_manuals_file_is_read_however_it_was_saved(read):
    text = blocks("reference/pilot.md", "yaml")[0]
    settings = read(text)
    assert (settings.label_of("lax"), settings.label_of("fra")) == ("us-west-2-lax-1", "fra")
    assert (settings.apply_of("lax").aws.group, settings.apply_of("fra").kubernetes.context) == ("shop-lax", "{site}")
    assert read(text.encode("utf-16")) == read(codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode()) == settings


@pytest.mark.parametrize("page", ["reference/targets.md", "how-to/autoscaler.md"])
def test_the_manuals_targets_are_read(read, page):
    examples = [text for text in blocks(page, "yaml") if text.startswith("apply:")]
    assert len(examples) > 1
    assert all(read(PLAIN + text).applies() for text in examples)


def test_ids_and_labels_stay_text(read):
    settings = read(PLAIN + "sites: {NO: {label: 010}, on: {label: 7}}")
    assert (settings.label_of("NO"), settings.label_of("on")) == ("010", "7")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "a mapping with at least demand"),
        ('{"demand": {"prometheus": "http://h", "counter": "a"},\n// "apply": {}\n}', "there is a comment"),
        (PLAIN + "aply: {}", 'aply: unknown field; did you mean "apply"?'),
        (PLAIN + "apply: {}", "apply: give one of kubernetes, aws, webhook and command"),
        (PLAIN + "apply: {kubernetes: {namespace: a}}", "give either deployment or statefulset"),
        (PLAIN + "apply: {kubernetes: {deployment: a, hpa: a}}", "or hpa alone"),
        (PLAIN + "apply: {aws: {region: r, group: g, floor: 2}}", "apply.aws.floor: should be"),
        (PLAIN + "apply: {aws: {region: r, group: '{stie}'}}", "apply.aws.group: unknown placeholder {stie}"),
        (PLAIN + "apply: {aws: {region: r, group: {site}}}", "apply.aws.group: should be text; put it in quotes"),
        (PLAIN + "apply: {command: [scale, '{sites}', '{vms}']}", "unknown placeholder {sites}"),
        (PLAIN + "apply: {command: [scale, '{site}']}", 'no argument holds "{vms}"'),
        (PLAIN + "apply: {command: ['scale {site} {vms}']}", "is a list of the program and then each argument"),
    ],
)
def test_a_bad_file_is_refused_by_field(read, text, message):
    with pytest.raises(InvalidInput) as refusal:
        read(text)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    "text",
    [
        DEMAND % ", bearer_token: hunter2",
        DEMAND % ", basic_auth: {username: me, password: hunter2}",
        DEMAND % ", headers: {authorization: Bearer hunter2}",
        DEMAND % ", headers: {X-Key: {env: A, file: hunter2}}",
        "demand: {prometheus: 'http://me:hunter2@h', counter: a}",
        PLAIN + "service: {key: hunter2}",
        PLAIN + "apply: {webhook: {url: 'http://me:hunter2@h/{site}'}}",
    ],
)
def test_a_secret_in_the_file_is_refused_and_not_echoed(read, text):
    with pytest.raises(InvalidInput, match="no secret stands in this file") as refusal:
        read(text)
    assert "hunter2" not in str(refusal.value)
