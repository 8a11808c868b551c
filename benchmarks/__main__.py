"""Run the benchmarks, and print their tables as Markdown."""

import argparse
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

NAMES = (
    "search",
    "selector",
    "width",
    "endurance",
    "service",
    "formats",
    "correlated",
    "workers",
    "outcomes",
    "latency",
    "files",
    "start",
    "accuracy",
    "groups",
    "curves",
    "dependence",
    "leaks",
    "terms",
    "terms_simulated",
)


def hardware() -> str:
    description = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", description.read_text() if description.exists() else "")
    processor = found[1] if found else platform.processor()
    return f"{os.cpu_count()} cores of {processor}, {platform.system()}, Python {platform.python_version()}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; by default, all")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in NAMES]:
        parser.error(f"there is no benchmark {unknown[0]}. Choose from: {', '.join(NAMES)}")
    if options.repeats < 1:
        parser.error("--repeats must be 1 or more")
    # For the peers too.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    print(f"{hardware()}. Each figure is the median of {options.repeats} repeats, with their range.\n")
    for name in options.names or NAMES:
        print(f"### {name}\n", flush=True)
        # Each in a process of its own, so that none finds the memory that another has left.
        script = f"from benchmarks.{name} import run; run({options.repeats})"
        if status := subprocess.call([sys.executable, "-c", script]):
            sys.exit(status)


if __name__ == "__main__":
    main()
