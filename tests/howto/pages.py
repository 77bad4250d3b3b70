"""A page's own code blocks, aimed at a test's server."""

import os
import re
import subprocess
import sys
from pathlib import Path

from tests.support.processes import ROOT, environment

_USUAL_URL = "http://127.0.0.1:8000"


def blocks(page, language, url=_USUAL_URL):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8").replace(_USUAL_URL, url)
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def shell_environment(**variables):
    return environment(PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", no_proxy="*", **variables)


def shell(script, cwd=None, **variables):
    """What the script printed. It must succeed."""
    done = subprocess.run(
        ["sh", "-ec", script], cwd=cwd, env=shell_environment(**variables), capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
