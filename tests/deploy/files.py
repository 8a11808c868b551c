"""The deployment files, read as the tools that use them would."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
VENV_BIN = Path(sys.executable).parent
MANIFESTS = sorted((DEPLOY / "kubernetes").rglob("*.yml"))


def run(*command, **options):
    """What a command prints. It must succeed."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **{"cwd": ROOT, **options})
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def compose_services():
    return yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def manifests():
    """By kind and name."""
    documents = [document for path in MANIFESTS for document in yaml.safe_load_all(path.read_text())]
    return {(document["kind"], document["metadata"]["name"]): document for document in documents}


def stage(name):
    """A Dockerfile stage's instructions, after those of the stages that it builds on, as (word, rest) pairs."""
    stages = {}
    for word, rest in re.findall(r"^([A-Z]+) (.*)", (ROOT / "Dockerfile").read_text().replace("\\\n", ""), re.M):
        if word == "FROM":
            parent, _, current = rest.split()
            stages[current] = list(stages.get(parent, []))
        stages[current].append((word, rest))
    return stages[name]


def stage_environment(name):
    arguments, variables = {}, {}
    for word, rest in stage(name):
        if word in ("ARG", "ENV"):
            (arguments if word == "ARG" else variables).update(pair.split("=", 1) for pair in shlex.split(rest))
    return {key: arguments.get(value.removeprefix("$"), value) for key, value in variables.items()}


def stage_command(name, word):
    """The list of an ENTRYPOINT, a CMD or a HEALTHCHECK."""
    text = dict(stage(name))[word]
    return json.loads(text[text.index("[") :])


def alert_rules():
    groups = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
    return [rule for group in groups for rule in group["rules"]]


def dashboards():
    return [json.loads(path.read_text()) for path in sorted((DEPLOY / "grafana/dashboards").glob("*.json"))]
