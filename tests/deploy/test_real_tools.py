"""Compose reads the compose file, and a Kubernetes API server takes the manifests. `make programs` installs both."""

import json
import re
import subprocess

import pytest
import yaml

from tests.deploy.files import ROOT, compose_services, manifests, run
from tests.support.certificates import make_certificate
from tests.support.processes import Process, free_port
from tests.support.programs import program

pytestmark = pytest.mark.xdist_group("real-tools")

TOKEN = "test-token"
RESTRICTED = [f"pod-security.kubernetes.io/{mode}=restricted" for mode in ("enforce", "warn")]


def compose_config(*files):
    compose = program("docker-compose")
    if run(compose, "version", "--short").startswith("1."):
        pytest.skip("docker-compose is of version 1: run `make programs`")
    command = [compose, *(f"--file={file}" for file in ("docker-compose.yml", *files)), "config", "--format=json"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)["services"]


def test_compose_reads_the_file_with_no_warning_and_publishes_only_on_loopback():
    services = compose_config()
    assert services.keys() == compose_services().keys()
    assert {port["host_ip"] for service in services.values() for port in service.get("ports", [])} == {"127.0.0.1"}


def test_the_manual_s_override_changes_the_label_and_keeps_the_other_settings(tmp_path):
    (override,) = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.S)
    (tmp_path / "override.yml").write_text(override)
    label = {"STREAMSIFT_MODEL__LABEL": "churned", "STREAMSIFT_MODEL__POSITIVE": "yes"}
    before, after = (compose_config(*files)["worker"]["environment"] for files in ([], [tmp_path / "override.yml"]))
    assert after == before | label != before


@pytest.fixture(scope="module")
def kubectl(tmp_path_factory):
    """Runs kubectl on an API server with no nodes, in a namespace under the restricted Pod Security standard."""
    folder, client = tmp_path_factory.mktemp("kubernetes"), program("kubectl")
    (certificate, key), port = make_certificate(folder), free_port()
    store, peer = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    (folder / "tokens.csv").write_text(f"{TOKEN},admin,1,system:masters\n")
    etcd = {
        "data-dir": folder / "etcd",
        "listen-client-urls": store,
        "advertise-client-urls": store,
        "listen-peer-urls": peer,
    }
    api = {
        "etcd-servers": store,
        "bind-address": "127.0.0.1",
        "advertise-address": "127.0.0.1",
        "endpoint-reconciler-type": "none",  # Any other refuses a loopback address.
        "secure-port": port,
        "tls-cert-file": certificate,
        "tls-private-key-file": key,
        "token-auth-file": folder / "tokens.csv",
        "service-account-issuer": "https://127.0.0.1",
        "service-account-key-file": key,
        "service-account-signing-key-file": key,
        "service-cluster-ip-range": "10.96.0.0/24",
    }
    servers = [
        Process([program(name), *(f"--{flag}={value}" for flag, value in flags.items())], folder / f"{name}.log")
        for name, flags in {"etcd": etcd, "kube-apiserver": api}.items()
    ]
    (folder / "config").touch()
    login = [f"--server=https://127.0.0.1:{port}", f"--certificate-authority={certificate}", f"--token={TOKEN}"]
    alone = [f"--kubeconfig={folder}/config", f"--cache-dir={folder}/cache"]

    def kubectl(*arguments, documents=()):
        text = yaml.safe_dump_all(documents)
        return subprocess.run([client, *login, *alone, *arguments], input=text, capture_output=True, text=True)

    try:
        for server in servers:
            server.start()
        servers[-1].wait_for(lambda: kubectl("get", "--raw=/readyz").stdout == "ok", "the API server")
        servers[-1].wait_for(
            lambda: not kubectl("label", "namespace", "default", *RESTRICTED).returncode, "a namespace"
        )
        yield kubectl
    finally:
        for server in servers:
            server.kill()


def apply(kubectl, documents):
    return kubectl("apply", "--validate=strict", "--warnings-as-errors", "--filename=-", documents=documents)


def test_an_api_server_takes_every_manifest_that_needs_no_keda(kubectl):
    built_in = [manifest for manifest in manifests().values() if not manifest["apiVersion"].startswith("keda.sh/")]
    done = apply(kubectl, built_in)
    assert (done.returncode, done.stderr) == (0, "")
    assert {line.split("/")[0] for line in done.stdout.splitlines()} == {
        "configmap",
        "deployment.apps",
        "secret",
        "service",
    }


@pytest.mark.parametrize(
    ("change", "words"), [({"securityContext": {}}, "restricted"), ({"probe": {}}, "unknown field")]
)
def test_that_server_refuses_a_worker_with_more_privileges_or_an_unknown_key(kubectl, change, words):
    deployment = manifests()["Deployment", "streamsift"]
    deployment["metadata"]["name"] = "changed"
    deployment["spec"]["template"]["spec"]["containers"][0].update(change)
    done = apply(kubectl, [deployment])
    assert done.returncode
    assert words in done.stderr
