"""The code of earlier releases, taken from git history and run in a process of its own."""

import os
import subprocess
import sys

import pytest

from tests.support.processes import ROOT, environment

FIRST, SECOND = "980eac68207c380068b03340f2bf91c085744df8", "5b0fd8454f8c8ddd00f272592e7c1627f7b84d6a"


def unpack(commit, folder, repository=ROOT):
    """Puts the commit's `app` into the folder. Only a copy without history may skip, and never where CI is set."""

    def git(*arguments):
        return subprocess.run(["git", "-C", repository, *arguments], capture_output=True)

    without_history = pytest.fail if os.environ.get("CI") else pytest.skip
    if not (repository / ".git").exists():
        without_history(f"the release {commit[:7]} comes from git history, and this is not a clone; use `git clone`")
    archive = git("archive", commit, "app")
    if archive.returncode:
        if git("rev-parse", "--is-shallow-repository").stdout.strip() == b"true":
            without_history(f"this shallow clone lacks the release {commit[:7]}; run `git fetch --unshallow`")
        pytest.fail(f"cannot read the release {commit[:7]} from git history: {archive.stderr.decode()}")
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    return folder


def run(release, *arguments, **variables):
    """What Python prints when it runs with the unpacked release as its `coerr`."""
    command = [sys.executable, "-P", *map(str, arguments)]
    variables = environment(PYTHONPATH=release / "app", **variables)
    done = subprocess.run(command, cwd=release, env=variables, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
