import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

from tsem._cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run_command(line, *more):
        monkeypatch.setattr(sys, "argv", ["tsem", *line.split(), *more])
        try:
            main()
            status = 0
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run_command


@pytest.fixture
def rng():
    return np.random.default_rng(1)
