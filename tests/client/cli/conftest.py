import json
import sys
from dataclasses import dataclass

import pytest

from arraysmith.cli import main


@dataclass
class Done:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status in (0, 3), self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(server, tmp_path, monkeypatch, capsys):
    """Runs the command in this process, which spares the start of another, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ARRAYSMITH_SERVER", server.address)

    def run(line, *words):
        monkeypatch.setattr(sys, "argv", ["arraysmith", *line.split(), *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Done(ended.value.code, *capsys.readouterr())

    return run
