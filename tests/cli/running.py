"""The command as a process of its own, on pipes or on a terminal."""

import fcntl
import os
import pty
import re
import struct
import subprocess
import sys
import termios
import threading
from contextlib import contextmanager, suppress

import psutil

from tests.support.processes import signals_not_ignored, wait_for

COMMAND = [sys.executable, "-m", "streamsift"]
ESCAPES = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]|\r")


class Running:
    """`raw` is what the process has written so far, to standard output and standard error alike."""

    def __init__(self, child, output):
        self.child, self._chunks, self._descendants = child, [], set()
        self._reader = threading.Thread(target=self._read, args=[output], daemon=True)
        self._reader.start()

    def _read(self, output):
        with suppress(OSError):  # which is how a terminal ends
            while chunk := os.read(output, 1 << 16):
                self._chunks.append(chunk)
        os.close(output)

    @property
    def raw(self):
        return b"".join(self._chunks).decode(errors="replace")

    @property
    def text(self):
        return ESCAPES.sub("", self.raw)

    def wait_for(self, words):
        wait_for(lambda: words in self.text or not self._reader.is_alive(), repr(words), explain=lambda: self.text)
        assert words in self.text

    def note_descendants(self):
        self._descendants.update(psutil.Process(self.child.pid).children(recursive=True))
        return self._descendants

    def left_behind(self):
        return [each for each in self._descendants if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]

    def exit_status(self):
        wait_for(lambda: self.child.poll() is not None, "the command to end", explain=lambda: self.text)
        self._reader.join(30)
        assert "Traceback" not in self.text
        return self.child.returncode


@contextmanager
def started(*arguments, columns=None, env=None):
    """With `columns`, it writes to a terminal of that width. Its standard input is a pipe."""
    ours, theirs = pty.openpty() if columns else os.pipe()
    if columns:
        fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 24, columns, 0, 0))
    inherited = {name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES", "NO_COLOR")}
    command, env = [*COMMAND, *map(str, arguments)], inherited | {"TERM": "xterm", "PYTHONUTF8": "1"} | (env or {})
    with signals_not_ignored():
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=theirs, stderr=theirs, env=env)
    with child:
        os.close(theirs)
        running = Running(child, ours)
        try:
            yield running
        finally:
            if child.poll() is None:
                running.note_descendants()
                child.kill()
            for process in running.left_behind():
                process.kill()
