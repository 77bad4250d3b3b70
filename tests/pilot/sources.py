"""Real PromQL servers on loopback, loaded with past samples."""

import contextlib
import json
import subprocess
from typing import NamedTuple

import httpx
import numpy as np

from tests.support.processes import free_port, wait_until


class Series(NamedTuple):
    name: str
    labels: dict
    times: np.ndarray
    values: np.ndarray

    def without(self, start, stop):
        """As if the scrapes between these times had failed."""
        kept = (self.times < start) | (self.times > stop)
        return self._replace(times=self.times[kept], values=self.values[kept])

    def restarted_at(self, time):
        before = np.interp(time, self.times, self.values)
        return self._replace(values=np.where(self.times > time, self.values - before, self.values))


def steady(name, start, stop, per_second, *, first=0, every=15, **labels):
    """A counter that grows at one rate, scraped off the full minute."""
    times = np.arange(start + 7, stop, every)
    return Series(name, labels, times, first + (times - start) * per_second)


class _Server:
    def __init__(self, folder, series, *flags):
        self._folder, self._series, self._flags = folder, series, flags
        self._address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{self._address}"
        self._process = None

    def __enter__(self):
        try:
            self._load()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def pid(self):
        return self._process.pid

    def start(self):
        with (self._folder / "log").open("a") as log:
            self._process = subprocess.Popen([*self._command(), *self._flags], stdout=log, stderr=log)

        def ready():
            assert self._process.poll() is None, (self._folder / "log").read_text()
            with contextlib.suppress(httpx.TransportError):
                return self._ask("GET", self._READY).is_success

        wait_until(ready, "the PromQL server")

    def stop(self):
        if self._process:
            self._process.terminate()
            self._process.wait(60)

    def _ask(self, method, path, **content):
        return httpx.request(method, self.url + path, trust_env=False, verify=False, timeout=120, **content)


class Prometheus(_Server):
    _READY = "/-/ready"

    def _command(self):
        return [
            "prometheus",
            f"--config.file={self._folder / 'empty.yml'}",
            f"--storage.tsdb.path={self._folder / 'data'}",
            "--storage.tsdb.retention.time=20y",
            f"--web.listen-address={self._address}",
        ]

    def _load(self):
        with (self._folder / "samples").open("w") as file:
            for name, labels, times, values in self._series:
                pairs = ",".join(f"{key}={json.dumps(value, ensure_ascii=False)}" for key, value in labels.items())
                samples = zip(times.tolist(), values.tolist(), strict=True)
                file.writelines(f"{name}{{{pairs}}} {value} {time}\n" for time, value in samples)
            file.write("# EOF\n")
        (self._folder / "empty.yml").write_text("{}")
        load = ["promtool", "tsdb", "create-blocks-from", "--max-block-duration=2000h", "openmetrics"]
        subprocess.run([*load, self._folder / "samples", self._folder / "data"], check=True, capture_output=True)
        self.start()


class VictoriaMetrics(_Server):
    _READY = "/health"

    def _command(self):
        data = f"-storageDataPath={self._folder / 'data'}"
        return ["victoria-metrics", data, "-retentionPeriod=20y", f"-httpListenAddr={self._address}"]

    def _load(self):
        self.start()
        rows = [
            {"metric": {"__name__": name, **labels}, "values": values.tolist(), "timestamps": (times * 1000).tolist()}
            for name, labels, times, values in self._series
            if np.isfinite(values).all()  # it stores no NaN
        ]
        self._ask("POST", "/api/v1/import", content="\n".join(map(json.dumps, rows))).raise_for_status()

        def stored():
            self._ask("GET", "/internal/force_flush")
            return self._ask("GET", "/api/v1/series/count").json()["data"] == [len(rows)]

        wait_until(stored, "the samples to be stored")


SERVERS = {"prometheus": Prometheus, "victoria-metrics": VictoriaMetrics}
