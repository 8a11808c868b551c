"""Runs the harnesses in turn: python -m tests.fuzz [NAME ...] [--seconds 600]"""

import argparse
import pkgutil
import subprocess
import sys
from pathlib import Path

NAMES = sorted({module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])} - {"__main__", "running"})
NAMES = [name for name in NAMES if not name.startswith("test_")]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description="Fuzz the parsers with atheris.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(NAMES)}")
    parser.add_argument("--seconds", type=int, default=600, help="for each harness")
    parser.add_argument("--folder", type=Path, default=Path(".cache/fuzz"), help="keeps the corpora and the findings")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no harness {min(unknown)}; choose from {', '.join(NAMES)}")
    failed = [name for name in options.names or NAMES if not passes(name, options.seconds, options.folder)]
    for name in failed:
        print(f"{name} failed. Repeat it with: python -m tests.fuzz.{name} {options.folder / name}-crash-HASH")
    return bool(failed)


def passes(name: str, seconds: int, folder: Path) -> bool:
    flags = [f"-max_total_time={seconds}", f"-artifact_prefix={folder / name}-", "-timeout=60", "-print_final_stats=1"]
    return subprocess.run([sys.executable, "-m", f"tests.fuzz.{name}", str(folder / name), *flags]).returncode == 0


if __name__ == "__main__":
    sys.exit(main())
