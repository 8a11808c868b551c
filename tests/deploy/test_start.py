"""A worker starts from what the Dockerfile, the compose file and the manifests give it.

There is no container here. The image's own commands run with its variables, with paths and addresses swapped.
"""

import json
import os
import shutil
import subprocess
from contextlib import ExitStack, contextmanager

import pytest

from tests.deploy.files import DEPLOY, VENV_BIN, compose_services, manifests, run, stage_command, stage_environment
from tests.monitor.updates import fetch
from tests.support import brokers
from tests.support.processes import Process, free_port
from tests.support.stores import redis_server

pytestmark = pytest.mark.xdist_group("image")

EVENTS = [json.dumps({"age": 20 + i % 50, "dead": "dead" if i % 7 == 0 else "alive"}).encode() for i in range(300)]
LEARN_IN_EVERY_WAY = """
import numpy as np
from streamsift import Selector

rng = np.random.default_rng(0)
for settings in [
    *({"method": method} for method in ("changing", "sketch", "fixed", "offline")),
    *({"sampler": sampler} for sampler in ("mc3", "tempered", "enumerate")),
    {"family": "poisson", "coefficients": "threshold", "half_life_events": 100},
    {"family": "gaussian", "coefficients": "average", "always_include": ["a"], "max_size": 2},
    {"thorough": True},
]:
    selector = Selector(features=list("abcd"), warmup_events=150, iterations=200, burn_in=0, **settings)
    for _ in range(3):
        selector.update(rng.normal(size=(100, 4)), rng.integers(2, size=100))
"""


def image_environment(**swapped):
    return stage_environment("worker") | {"PATH": f"{VENV_BIN}{os.pathsep}{os.environ['PATH']}", **swapped}


@pytest.fixture(scope="module")
def opt(tmp_path_factory):
    """The image's /opt, with the kernels compiled as its build does."""
    opt = shutil.copytree(DEPLOY / "docker", tmp_path_factory.mktemp("image") / "opt")
    run("python", opt / "compile_kernels.py", env=image_environment(NUMBA_CACHE_DIR=str(opt / "kernels")))
    return opt


@pytest.fixture
def container(opt, tmp_path):
    def in_image(word):
        return [part.replace("/opt/", f"{opt}/") for part in stage_command("worker", word)]

    @contextmanager
    def started(variables, arguments=None):
        port = free_port()
        swapped = {"STREAMSIFT_HTTP__HOST": "127.0.0.1", "STREAMSIFT_HTTP__PORT": str(port), "NUMBA_DEBUG_CACHE": "1"}
        env = image_environment(NUMBA_CACHE_DIR=str(tmp_path / "kernels"), **swapped, **variables)
        worker = Process([*in_image("ENTRYPOINT"), *(arguments or in_image("CMD"))], tmp_path / "worker.log", env)
        worker.url = f"http://127.0.0.1:{port}"
        try:
            worker.start().wait_for(lambda: _passes(f"{worker.url}/readyz"), "the worker to be ready")
            assert run(*in_image("HEALTHCHECK"), env=env) == "ok\n"
            yield worker
            assert worker.terminate() == 0
        finally:
            worker.kill()
        assert f"[cache] data loaded from '{tmp_path}/kernels/" in worker.log
        assert "[cache] data saved" not in worker.log, "the worker compiled a kernel that the image should hold"

    return started


def test_the_image_holds_the_kernels_of_every_method_and_option(opt, tmp_path):
    kernels = shutil.copytree(opt / "kernels", tmp_path / "kernels")
    log = run("python", "-c", LEARN_IN_EVERY_WAY, env=image_environment(NUMBA_CACHE_DIR=kernels, NUMBA_DEBUG_CACHE="1"))
    assert "[cache] data loaded" in log
    assert "[cache] data saved" not in log


def test_the_entry_point_names_the_cure_where_nothing_can_be_written(opt):
    env = image_environment(NUMBA_CACHE_DIR=f"{os.devnull}/kernels")
    done = subprocess.run(["sh", opt / "entrypoint.sh", "--version"], env=env, capture_output=True, text=True)
    assert done.returncode == 2
    assert "Mount a tmpfs or an emptyDir at /tmp." in done.stderr


def _passes(url):
    try:
        return fetch(url).status == 200
    except OSError:
        return False


def update_after(worker, events):
    def reached():
        reply = fetch(f"{worker.url}/model")
        return reply.status == 200 and (update := json.loads(reply.text))["n_events"] >= events and update

    return worker.wait_for(reached, f"an update with {events} events")


@pytest.fixture
def compose_kafka(tmp_path):
    """Apache Kafka with the compose file's configuration."""

    class ComposeBroker(brokers.real_broker_class() or pytest.skip("Compose's settings need Apache Kafka")):
        def properties(self, host):
            text = json.dumps(compose_services()["kafka"]["environment"])
            swaps = {":19092": f":{self.port}", ":9092": f":{self.secure_port}", ":19093": f":{self.controller_port}"}
            for theirs, ours in (swaps | {"//kafka:": "//127.0.0.1:", "0.0.0.0": host}).items():
                text = text.replace(theirs, ours)
            return {key.removeprefix("KAFKA_").lower().replace("_", "."): v for key, v in json.loads(text).items()}

    broker = ComposeBroker(tmp_path)
    try:
        broker.start()
        yield broker
    finally:
        broker.close()


def test_the_compose_services_carry_the_crash_data_to_a_model(container, compose_kafka, tmp_path):
    services = compose_services()
    compose_kafka.create_topic("events", 6)
    flags = " ".join(services["redis"]["command"][1:])
    with ExitStack() as stack:
        redis = stack.enter_context(redis_server(*flags.split("--")[1:]))

        def swapped(text):
            return text.replace("kafka:19092", compose_kafka.bootstrap_servers).replace(
                "redis://redis:6379/0", redis.url
            )

        variables = {key: swapped(value) for key, value in services["worker"]["environment"].items()}
        worker = stack.enter_context(container(variables))
        feed = [VENV_BIN / "python", DEPLOY / "docker/feeder.py", *map(swapped, services["feeder"]["command"])]
        feeder = Process(feed, tmp_path / "feeder.log").start()
        stack.callback(feeder.kill)
        update_after(worker, 1)
        feeder.terminate()

        # A feeder that starts again sends only the rest: the data set has 26,217 rows.
        run(*feed, "--events-per-second=1e9")
        update = update_after(worker, 26_217)
        assert sum(update["offsets"].values()) == update["n_events"] == 26_217
        assert {"ageOFocc", "seatbelt=none"} <= set(update["mpm"])
        assert run(*feed).startswith("Sent 0 ")
        assert redis.client.config_get("appendonly") == {"appendonly": "yes"}


@pytest.mark.parametrize("with_login", [False, True], ids=["plain", "TLS and SASL"])
def test_the_manifests_start_a_worker_that_passes_its_probes(container, real_kafka, tmp_path, with_login):
    found = manifests()
    (pod,) = found["Deployment", "streamsift"]["spec"]["template"]["spec"]["containers"]
    assert pod["ports"][0]["containerPort"] == int(stage_environment("worker")["STREAMSIFT_HTTP__PORT"])
    servers = real_kafka.secure_servers if with_login else real_kafka.bootstrap_servers
    for name, text in found["ConfigMap", "streamsift"]["data"].items():
        (tmp_path / name).write_text(text.replace("kafka.default.svc:9092", servers))
    arguments = [part.replace(pod["volumeMounts"][0]["mountPath"], str(tmp_path)) for part in pod["args"]]
    secrets = [source["secretRef"] for source in pod["envFrom"] if with_login or "optional" not in source["secretRef"]]
    login = {"USERNAME": brokers.USER, "PASSWORD": brokers.PASSWORD, "PEM": real_kafka.certificate.read_text()}
    real_kafka.produce("events", EVENTS)

    with redis_server(password="CHANGE-ME") as redis:
        variables = {
            key: login.get(key.rpartition("_")[2], value.replace("redis:6379", f"127.0.0.1:{redis.port}"))
            for secret in secrets
            for key, value in found["Secret", secret["name"]]["stringData"].items()
        }
        with container(variables, arguments) as worker:
            assert update_after(worker, len(EVENTS))["positive"] == "dead"
            for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
                assert _passes(worker.url + pod[probe]["httpGet"]["path"])
