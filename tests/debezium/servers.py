"""PostgreSQL, and Kafka Connect with Debezium's connector, on loopback. Needs no pytest."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from tests.support.brokers import java_command
from tests.support.processes import Process, free_port

POM = Path(__file__).with_name("connect-pom.xml")


def postgres_programs():
    """The folder of PostgreSQL's server programs, or None. Debian keeps them off the PATH."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


class Postgres:
    """A server that logs what logical replication needs."""

    def __init__(self, directory):
        self.directory, self.port = directory, free_port()
        self.user = "nobody" if os.geteuid() == 0 else None  # PostgreSQL refuses to run as root.

    def start(self):
        if self.user:
            shutil.chown(self.directory, self.user)
        self._run("initdb", "--no-sync", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--locale=C", "data")
        options = f"-h 127.0.0.1 -p {self.port} -k '' -c wal_level=logical -c fsync=off"
        self._run("pg_ctl", "start", "--wait", "-D", "data", "-l", "postgres.log", "-o", options)

    def stop(self):
        self._run("pg_ctl", "stop", "-D", "data", "-m", "immediate")

    def sql(self, statements):
        """What the statements print, with no headings. Each is a transaction of its own."""
        login = ["-h", "127.0.0.1", "-p", str(self.port), "-U", "postgres"]
        return self._run("psql", *login, "-XqAt", "-v", "ON_ERROR_STOP=1", text=statements).strip()

    def _run(self, program, *arguments, text=""):
        command = [postgres_programs() / program, *arguments]
        done = subprocess.run(command, input=text, capture_output=True, text=True, cwd=self.directory, user=self.user)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout


@contextmanager
def postgres_server():
    with tempfile.TemporaryDirectory(prefix="postgres-") as directory:
        server = Postgres(Path(directory))
        server.start()
        try:
            yield server
        finally:
            server.stop()


@contextmanager
def debezium(kafka, postgres, connectors, directory):
    """Kafka Connect, with a connector for each name and its further properties. It writes to NAME.public.TABLE."""
    worker = {
        "bootstrap.servers": kafka.bootstrap_servers,
        "listeners": f"http://127.0.0.1:{free_port()}",
        "key.converter": "org.apache.kafka.connect.json.JsonConverter",
        "value.converter": "org.apache.kafka.connect.json.JsonConverter",
        "offset.storage.file.filename": directory / "connect.offsets",
        "plugin.discovery": "service_load",  # The default scans every jar, which takes a minute.
    }
    source = {
        "connector.class": "io.debezium.connector.postgresql.PostgresConnector",
        "plugin.name": "pgoutput",
        "database.hostname": "127.0.0.1",
        "database.port": postgres.port,
        "database.user": "postgres",
        "database.dbname": "postgres",
    }
    files = [_write_properties(directory / "connect.properties", worker)]
    for name, properties in connectors.items():
        names = dict.fromkeys(["name", "topic.prefix", "slot.name", "publication.name"], name)
        files.append(_write_properties(directory / f"{name}.properties", source | names | properties))
    command = [*java_command(POM), "org.apache.kafka.connect.cli.ConnectStandalone", *files]
    connect = Process(command, directory / "connect.log").start()
    try:
        streaming = "SELECT count(*) FROM pg_stat_replication WHERE state = 'streaming'"
        connect.wait_for(lambda: postgres.sql(streaming) == str(len(connectors)), "the snapshots to end", 240)
        yield connect
    finally:
        connect.kill()


def _write_properties(path, properties):
    path.write_text("".join(f"{key}={value}\n" for key, value in properties.items()))
    return path
