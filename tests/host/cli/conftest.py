import pytest

from support import cli


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command in this process and in `tmp_path`. Gives its status and all that it said."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        done = cli(*arguments)
        return done.returncode, done.stdout + done.stderr

    return command
