"""The tutorial's commands run, and print what it shows."""

import os
import re
import shlex
import subprocess
import sys
from contextlib import ExitStack

from tests.deploy.files import ROOT
from tests.support.processes import Process, free_port, unique, wait_for
from tests.support.programs import program

ASK_AGAIN = ("streamsift watch", "promtool")  # These show what a program in the background has reached.


def steps(text):
    """Each block of commands but the installation, with the parts of its output that follow it."""
    blocks = re.findall(r"```sh\n(.*?)```\n(?:(?:(?!```sh|\n## ).)*?```text\n(.*?)```)?", text, re.DOTALL)
    assert len(blocks) == text.count("```sh")
    return [(commands.strip(), re.split(r"…|\n", shown)) for commands, shown in blocks[1:]]


def lacking(output, shown):
    return [part for part in shown if " ".join(part.split()) not in " ".join(output.split())]


def test_the_tutorial_runs_from_a_file_to_an_alert(real_kafka, redis_url, tmp_path):
    program("prometheus")
    text = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    topics = {name: real_kafka.create_topic() for name in ("departures", "late-arrivals", "model-updates")}
    text = re.sub(rf"(topic = \"|--topic |9092 )({'|'.join(topics)})", lambda found: found[1] + topics[found[2]], text)
    text = re.sub(r'(name = "|\S+ )flights(?="| &)', rf"\g<1>{unique('flights')}", text)
    text = text.replace("localhost:9092", real_kafka.bootstrap_servers).replace("redis://localhost:6379/0", redis_url)
    text = text.replace("9464", str(free_port())).replace("localhost:9090", f"127.0.0.1:{free_port()}")
    for folder in ("examples", "deploy"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    env = os.environ | {"PATH": f"{os.path.dirname(sys.executable)}{os.pathsep}{os.environ['PATH']}"}  # noqa: PTH120

    def missing_after(commands, shown):
        done = subprocess.run(["sh", "-ec", commands], cwd=tmp_path, env=env, capture_output=True, text=True)
        return lacking(done.stdout, shown) + ([done.stderr] if done.returncode else [])

    with ExitStack() as stack:
        for number, (commands, shown) in enumerate(steps(text)):
            if commands.endswith("&"):
                whole = ["sh", "-c", f"cd {shlex.quote(str(tmp_path))} && exec {commands[:-1]}"]
                process = Process(whole, tmp_path / f"{number}.log", env).start()
                stack.callback(process.kill)
                process.wait_for(lambda: not lacking(process.log, shown), commands)  # noqa: B023
            elif commands.startswith(ASK_AGAIN):
                wait_for(lambda: not missing_after(commands, shown), commands)  # noqa: B023
            else:
                assert missing_after(commands, shown) == [], commands
