"""The source of the first release, which the soak upgrades from and some figures are compared with."""

import io
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

COMMIT = "9d192f7227c4ee25041dde7a888db6f9cb14c954"
ROOT = Path(__file__).parents[2]


@contextmanager
def release_source() -> Iterator[Path]:
    """A temporary folder to put on PYTHONPATH, which holds the release's `streamsift` with no compiled kernels."""
    try:
        archive = subprocess.run(
            ["git", "-C", str(ROOT), "archive", f"{COMMIT}:service"], check=True, capture_output=True
        ).stdout
    except (OSError, subprocess.CalledProcessError) as error:
        raise SystemExit(
            f"This needs commit {COMMIT[:7]}, which git did not find in {ROOT}. "
            "Run it in a clone with the whole history. In a shallow one, run: git fetch --unshallow"
        ) from error
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)
