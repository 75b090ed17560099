"""The real ESPHome, from `make test-esphome`: validating, compiling and running a device.

`esphome compile` would fetch a toolchain's description from PlatformIO's registry. So ESPHome
writes the sources and the flags, and this computer's compilers are run on them here.
"""

import configparser
import json
import os
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from support import ROOT

BIN = ROOT / "build/esphome/bin"
CLIENT = ROOT / "tests/ecosystem/esphome_client.py"
_OURS = ("-Wall", "-Wextra", "-Wno-unused-parameter", "-Werror")


def esphome(*arguments, cwd):
    command = [BIN / "esphome", *arguments]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.run(command, cwd=cwd, timeout=600, **options)


def generated(yaml):
    """The folder of sources that ESPHome writes for it."""
    done = esphome("compile", "--only-generate", yaml.name, cwd=yaml.parent)
    assert done.returncode == 0, done.stdout
    (project,) = yaml.parent.glob(".esphome/build/*")
    return project


def compiled(yaml):
    project, settings = generated(yaml), configparser.ConfigParser(interpolation=None)
    settings.read(project / "platformio.ini")
    flags = settings[f"env:{project.name}"]["build_flags"].split()

    def one(source):
        is_c = source.suffix == ".c"
        command = ["cc", "-std=gnu17"] if is_c else ["g++"]
        command += [flag for flag in flags if not (is_c and "++" in flag)]
        command += _OURS if "quietloop" in str(source) else ()
        subprocess.run(
            [*command, "-Isrc", "-c", source, "-o", f"{source}.o"], cwd=project, check=True
        )
        return f"{source}.o"

    paths = (path.relative_to(project) for path in (project / "src").rglob("*"))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        objects = list(pool.map(one, sorted(p for p in paths if p.suffix in (".c", ".cpp"))))
    subprocess.run(["g++", *objects, "-o", "device"], cwd=project, check=True)
    return project / "device"


class Device:
    """The program, with its preferences in `home`, and a client that is connected to it."""

    def __init__(self, program, port, home):
        self._program, self.port, self._home = program, port, home
        self.log = home / "log"
        self._start()

    def _start(self):
        with self.log.open("ab") as log:
            self._device = subprocess.Popen([self._program], env={"HOME": self._home}, stdout=log)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._client = subprocess.Popen([BIN / "python", CLIENT, str(self.port)], **pipes)
        try:
            self.entities = json.loads(self._client.stdout.readline())
        except BaseException:
            self.stop()
            raise

    def ask(self, *calls):
        """See the client. Returns the states, by the entities' names."""
        print(json.dumps(calls), file=self._client.stdin, flush=True)
        return json.loads(self._client.stdout.readline())

    def listens_on(self):
        """The local address of each of its listening sockets, as the kernel writes them."""
        process = Path(f"/proc/{self._device.pid}")
        own = {str(link.readlink()) for link in (process / "fd").iterdir()}
        tables = (
            path.read_text().splitlines()[1:] for path in (process / "net").glob("[tu][cd]p*")
        )
        rows = (line.split() for table in tables for line in table)
        return [row[1] for row in rows if f"socket:[{row[9]}]" in own and row[3] in ("0A", "07")]

    def stop(self, how=signal.SIGKILL):
        self._client.kill()
        self._client.communicate()
        self._device.send_signal(how)
        self._device.wait(60)

    def restart(self, how):
        """SIGKILL is a power cut, and SIGTERM a planned restart."""
        self.stop(how)
        self._start()
