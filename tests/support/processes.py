"""Child processes, free ports, and waiting for a condition."""

import atexit
import secrets
import signal
import socket
import subprocess
import time
from contextlib import contextmanager


def unique(prefix):
    """A name that no other test uses, for a topic or a model."""
    return f"{prefix}-{secrets.token_hex(4)}"


_given_ports = set()


def free_port():
    """Below the range that outgoing connections draw from, so that a server finds its port free at a restart."""
    while True:
        port = 12_000 + secrets.randbelow(20_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        if port not in _given_ports:  # It may not be bound yet.
            _given_ports.add(port)
            return port


def wait_for(condition, what, seconds=120, explain=str):
    """The first true value of `condition()`. `explain()` adds to the error if none comes."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"Waited {seconds} s for {what}.\n{explain()}")
        time.sleep(0.05)
    return value


@contextmanager
def signals_not_ignored():
    """A child started in the block heeds SIGHUP and SIGINT, even if the tests run under nohup or in the background."""
    ignored = [each for each in (signal.SIGHUP, signal.SIGINT) if signal.getsignal(each) == signal.SIG_IGN]
    # A child inherits an ignored signal, but gets the default for a handled one.
    for each in ignored:
        signal.signal(each, lambda *_: None)
    try:
        yield
    finally:
        for each in ignored:
            signal.signal(each, signal.SIG_IGN)


class Process:
    """A command that can be started again and again, with all of its output in one file."""

    def __init__(self, command, log_path, env=None):
        self.command, self.log_path, self.env = [str(part) for part in command], log_path, env
        self.child = None
        atexit.register(self.kill)

    def start(self):
        with self.log_path.open("ab") as log:
            self.child = subprocess.Popen(self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self.env)
        return self

    @property
    def pid(self):
        return self.child.pid

    @property
    def running(self):
        return self.child is not None and self.child.poll() is None

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_for(self, condition, what, seconds=120):
        """Like `wait_for`, but it fails at once, with the log, if the process ends first."""

        def check():
            value = condition()
            assert value or self.running, f"Exit status {self.child.returncode} before {what}.\n{self.log[-6000:]}"
            return value

        return wait_for(check, what, seconds, lambda: self.log[-6000:])

    def exit_status(self):
        """Wait for the process to end by itself."""
        wait_for(lambda: not self.running, "the process to end", explain=lambda: self.log[-6000:])
        return self.child.returncode

    def terminate(self):
        """Send SIGTERM, and return the exit status."""
        self.child.terminate()
        return self.exit_status()

    def freeze(self):
        self.child.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.child.send_signal(signal.SIGCONT)

    def kill(self):
        if self.running:
            self.child.kill()
            self.child.wait()
