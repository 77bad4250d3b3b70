import subprocess
import sys
import zipfile

import pytest

from tests.support.processes import ROOT, coerr, environment

pytestmark = pytest.mark.long


def test_the_wheel_runs_the_demo_from_any_folder(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    [wheel] = tmp_path.glob("*.whl")
    installed, elsewhere = tmp_path / "site" / "packages", tmp_path / "elsewhere"
    elsewhere.mkdir()
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(installed)
        shipped = set(archive.namelist())
    sources = [path for path in (ROOT / "app").rglob("*") if path.is_file() and "__pycache__" not in path.parts]
    assert {path.relative_to(ROOT / "app").as_posix() for path in sources} <= shipped

    where = [sys.executable, "-c", "import coerr; print(coerr.__file__)"]
    assert subprocess.check_output(where, env=environment(PYTHONPATH=installed), text=True).startswith(str(installed))
    result = coerr("demo", "--exit", "--slots", 16, "--port", 0, cwd=elsewhere, PYTHONPATH=installed)
    assert result.returncode == 0, result.stderr
    assert "hindsight" in result.stdout
    assert list(elsewhere.iterdir()) == []
