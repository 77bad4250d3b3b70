"""A pilot in a process of its own, which can be killed. It makes a pass at each time that it reads."""

import json
import subprocess
import sys
from pathlib import Path

from coerr.api.logs import log_as_json
from coerr.pilot.connect import connect
from coerr.pilot.loop.pilot import Pilot
from coerr.pilot.settings import read_settings
from tests.pilot.stand_ins import SetClock


class SteppedPilot:
    def __init__(self, file, variables):
        self._command, self._variables = [sys.executable, "-m", __name__, file], variables
        self.log = file.with_suffix(".log")
        self._process = None

    def begin(self, time):
        if self._process is None:
            with self.log.open("a") as log:
                pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
                root = Path(__file__).parents[2]
                self._process = subprocess.Popen(self._command, cwd=root, env=self._variables, text=True, **pipes)
        print(time, file=self._process.stdin, flush=True)

    def failed_steps(self):
        line = self._process.stdout.readline()
        assert line, self.log.read_text()
        return set(json.loads(line))

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.communicate()
            self._process = None


if __name__ == "__main__":
    log_as_json("info", [])
    settings, clock = read_settings(Path(sys.argv[1])), SetClock(0)
    pilot = Pilot(settings, connect(settings.service), clock)
    for line in sys.stdin:
        clock.time = float(line)
        print(json.dumps(sorted(pilot.run_pass().failed)), flush=True)
