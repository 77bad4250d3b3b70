"""docs/reference/operations.md states the settings and limits that the code has."""

import inspect
import re

from coerr.cli.serve import serve
from coerr.model import limits
from tests.support.processes import ROOT

PAGE = (ROOT / "docs/reference/operations.md").read_text(encoding="utf-8")


def test_the_table_of_settings_has_each_flag_with_its_default():
    documented = dict(re.findall(r"^\| `--([a-z-]+)` \| `?([^`|]*?)`? ?\|", PAGE, re.MULTILINE))
    parameters = inspect.signature(serve).parameters.values()
    assert documented == {each.name.replace("_", "-"): str(each.default or "") for each in parameters}


def test_the_table_of_limits_has_the_model_s():
    for row in (
        f"| sites in a fleet | {limits.MAX_SITES:,} |",
        f"| offers at a site; contexts | {limits.MAX_OFFERS}; {limits.MAX_CONTEXTS} |",
        f"| a name | {limits.MAX_NAME_LENGTH} characters |",
        f"| what YAML aliases expand to | {limits.MAX_YAML_ALIAS_NODES:,} values |",
        f"| nesting | {limits.MAX_NESTING} levels |",
    ):
        assert row in PAGE
