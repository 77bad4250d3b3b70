"""docker-compose.yml as processes on this machine: its commands, variables and files, with no engine.

Only addresses and paths change. NAME:PORT becomes a loopback address if that service listens on that port, and a path
becomes a folder here if the service mounts it, so a wrong name, port or mount fails as it would in containers.
"""

import contextlib
import json
import os
import re
import subprocess
from graphlib import TopologicalSorter
from pathlib import Path

import httpx

from tests.deploy.tools import BIN, attempt, run
from tests.support.postgres import Postgres
from tests.support.processes import ROOT, environment, free_port, wait_until

_DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "").rpartition("\nFROM ")[2]


def image_says(instruction):
    return re.search(rf"^{instruction} (.*)", _DOCKERFILE, re.MULTILINE)[1]


def compose_services(**variables):
    """As Compose reads them, whatever the developer's own variables and .env say."""
    command = ["docker-compose", "--env-file", os.devnull, "config", "--format", "json"]
    return json.loads(run(*command, cwd=ROOT, env={"PATH": os.environ["PATH"], **variables}))["services"]


class Stack:
    """Every service but Grafana, with coerr twice. Use it as a context manager."""

    def __init__(self, folder):
        self.services = compose_services()
        self._folder = folder
        self._exits = contextlib.ExitStack()
        self.processes = {}
        self.postgres = Postgres()
        own = dict.fromkeys(("coerr", "pilot", "sites"), image_says("EXPOSE"))
        self._listening = {"postgres": 5432, "prometheus": 9090, **own}
        self.ports = {name: free_port() for name in self._listening} | {"postgres": self.postgres.port}
        self.replica_port = free_port()

    def __enter__(self):
        needs = {name: service.get("depends_on", {}) for name, service in self.services.items() if name != "grafana"}
        try:
            for name in TopologicalSorter(needs).static_order():
                for other, need in needs[name].items():
                    self._await(other, need["condition"])
                self.start(name)
        except BaseException:
            self._exits.close()
            raise
        return self

    def __exit__(self, *_):
        self._exits.close()

    def client(self, url, **headers):
        """For a URL as the containers spell it."""
        client = httpx.Client(base_url=self._addressed(url), headers=headers, timeout=60, trust_env=False)
        return self._exits.enter_context(client)

    def log(self, name):
        return (self._folder / f"{name}.log").read_text()

    def start(self, name):
        service = self.services[name]
        self._copy_configuration(name)
        if name == "postgres":
            self._start_postgres(**service["environment"])
        elif name == "prometheus":
            listen = f"--web.listen-address=127.0.0.1:{self.ports[name]}"
            self._spawn(name, ["prometheus", *(self._local(name, each) for each in service["command"]), listen], {})
        else:
            entrypoint = service["entrypoint"] or json.loads(image_says("ENTRYPOINT"))
            arguments = service["command"] or json.loads(image_says("CMD"))
            command = [self._local(name, each) for each in [*entrypoint, *arguments]]
            self._spawn(name, command, self._variables(name))
            if name == "coerr":
                self._spawn("replica", command, {**self._variables(name), "COERR_PORT": self.replica_port})

    def _variables(self, name):
        given = {key: self._local(name, value) for key, value in self.services[name].get("environment", {}).items()}
        return {**given, "COERR_HOST": "127.0.0.1", "COERR_PORT": self.ports.get(name, 0)}

    def _spawn(self, name, command, variables):
        variables = environment(PATH=f"{BIN}{os.pathsep}{os.environ['PATH']}", no_proxy="*", **variables)
        with (self._folder / f"{name}.log").open("a") as log:
            process = subprocess.Popen(command, cwd=self._folder, env=variables, stdout=log, stderr=log)
        self.processes[name] = process
        self._exits.callback(process.wait, 60)
        self._exits.callback(process.kill)

    def _start_postgres(self, POSTGRES_USER, POSTGRES_PASSWORD, POSTGRES_DB):
        """What the image does with its variables."""
        server = self._exits.enter_context(self.postgres)
        server.sql(f"CREATE USER {POSTGRES_USER} PASSWORD '{POSTGRES_PASSWORD}'")
        server.sql(f"CREATE DATABASE {POSTGRES_DB} OWNER {POSTGRES_USER}")
        rules = server.folder / "data/pg_hba.conf"
        rules.write_text(f"host all {POSTGRES_USER} all scram-sha-256\n{rules.read_text()}")
        server.sql("SELECT pg_reload_conf()")

    def _await(self, name, condition):
        if condition == "service_completed_successfully":
            assert self.processes[name].wait(120) == 0, self.log(name)
        elif condition == "service_healthy":
            wait_until(lambda: self.is_healthy(name), f"{name} to be healthy")

    def is_healthy(self, name):
        if name == "postgres":
            _, program, *arguments = self.services[name]["healthcheck"]["test"]
            return attempt(self.postgres.bin / program, *arguments, f"--port={self.postgres.port}").returncode == 0
        assert self.processes[name].poll() is None, self.log(name)
        program, *arguments = json.loads(image_says("HEALTHCHECK").partition(" CMD ")[2])
        return attempt(BIN / program, *arguments, env=environment(**self._variables(name))).returncode == 0

    def _addressed(self, text):
        for name, port in self._listening.items():
            text = re.sub(rf"\b{name}:{port}\b", f"127.0.0.1:{self.ports[name]}", text)
        return text

    def _mounts(self, name):
        """The folder here for each mount's target. A bound folder gets a copy, so the repository is left as it is."""
        mounts = {}
        for mount in self.services[name].get("volumes", []):
            place = mount["target"].lstrip("/") if mount["type"] == "bind" else mount["source"]
            folder = self._folder / mount["type"] / place
            folder.mkdir(parents=True, exist_ok=True)
            mounts[mount["target"]] = folder
        return mounts

    def _local(self, name, text):
        for target, folder in self._mounts(name).items():
            text = re.sub(rf"(?<![^ =]){target}\b", str(folder), text)
        return self._addressed(text)

    def _copy_configuration(self, name):
        both_replicas = f'"coerr:8000", "127.0.0.1:{self.replica_port}"'
        for mount in self.services[name].get("volumes", []):
            for file in Path(mount["source"]).iterdir() if mount["type"] == "bind" else ():
                copy = self._mounts(name)[mount["target"]] / file.name
                if not copy.exists():  # another service may be reading it
                    copy.write_text(self._local(name, file.read_text().replace('"coerr:8000"', both_replicas)))
