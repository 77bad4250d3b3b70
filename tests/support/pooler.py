"""A real pgbouncer in transaction mode."""

import contextlib
import shutil
import subprocess

import psycopg

from tests.support.postgres import scratch_folder, unprivileged
from tests.support.processes import free_port, wait_until


@contextlib.contextmanager
def pgbouncer(postgres, server_connections):
    """Yields a function that turns a database's URL into one through the pooler."""
    program = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")
    assert program, "this test needs pgbouncer; on Debian, `apt-get install pgbouncer`"
    folder, port = scratch_folder("coerr-pgbouncer-"), free_port()
    settings = {
        "listen_addr": "127.0.0.1",
        "listen_port": port,
        "unix_socket_dir": "",
        "auth_type": "any",
        "pool_mode": "transaction",
        "default_pool_size": server_connections,
        "server_round_robin": 1,  # so that consecutive transactions really do change servers
        "server_login_retry": 1,
    }
    lines = ["[databases]", f"* = host=127.0.0.1 port={postgres.port} user=postgres", "[pgbouncer]"]
    (folder / "pgbouncer.ini").write_text("\n".join([*lines, *(f"{k} = {v}" for k, v in settings.items()), ""]))

    def through(url):
        return url.replace(f":{postgres.port}/", f":{port}/")

    def answers():
        assert process.poll() is None, (folder / "log").read_text()
        with contextlib.suppress(psycopg.OperationalError), psycopg.connect(through(postgres.url())):
            return True

    with (folder / "log").open("wb") as log:
        process = subprocess.Popen([program, "pgbouncer.ini"], cwd=folder, stdout=log, stderr=log, **unprivileged())
    try:
        wait_until(answers, "pgbouncer to start")
        yield through
    finally:
        process.kill()
        process.wait(60)
        shutil.rmtree(folder)
