"""Real server processes, and the real command line."""

import os
import subprocess
import sys
import tempfile

COMMAND = [sys.executable, "-m", "arraysmith"]


class Server:
    """`arraysmith serve` on a free loopback port, unless `listen` names one."""

    def __init__(self, *flags, listen="127.0.0.1:0", env=None, command=COMMAND):
        self._log = tempfile.TemporaryFile("a+")  # noqa: SIM115
        self.process = subprocess.Popen(
            [*command, "serve", "--listen", listen, *map(str, flags)],
            stdout=subprocess.PIPE,
            stderr=self._log,
            text=True,
            env=os.environ | (env or {}),
        )
        line = self.process.stdout.readline()
        if not line.startswith("listening on "):
            self.process.wait()
            raise RuntimeError(f"the server did not start: {self.log}")
        self.address = line.split()[-1]

    @property
    def log(self):
        self._log.seek(0)
        return self._log.read()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.kill()
        self.process.stdout.close()
        self._log.close()


def run_command(*arguments, server=None, cwd=None, env=None):
    named = {"ARRAYSMITH_SERVER": server.address} if server else {}
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | named | (env or {}),
        timeout=300,
        check=False,
    )
