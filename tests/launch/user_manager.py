"""A real `systemd --user` with its own home, runtime directory, mounts and control group."""

import contextlib
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.bot import until

SYSTEMD = "/lib/systemd/systemd"
# It wants signs that systemd booted the machine, and a control group tree that it may rule.
_INSIDE = f"""
mount -t tmpfs tmpfs /run
mkdir -p /run/systemd/system
mount -t tmpfs tmpfs /sys/fs/cgroup
mount -t cgroup2 cgroup2 /sys/fs/cgroup
exec {SYSTEMD} --user --log-target=console
"""
_ENTER = 'echo $$ > "$1/cgroup.procs"; exec unshare --mount --cgroup sh -ec "$2"'


def _new_control_group():
    """Below our own, so that systemd sees no process but those that it starts."""
    own = Path("/proc/self/cgroup").read_text().partition("0::/")[2].strip()
    for mount in map(str.split, Path("/proc/self/mounts").read_text().splitlines()):
        if mount[2] == "cgroup2":
            with contextlib.suppress(OSError):
                return Path(tempfile.mkdtemp(prefix="tickcrew-test-", dir=Path(mount[1], own)))
    pytest.skip("a private systemd needs a control group, and none can be made here")


def _remove(group):
    (group / "cgroup.kill").write_text("1")
    until(lambda: "populated 0" in (group / "cgroup.events").read_text())
    for folder, _, _ in os.walk(group, topdown=False):
        os.rmdir(folder)


@contextlib.contextmanager
def user_manager():
    """Gives the environment in which `systemctl --user` talks to it."""
    if not (os.path.exists(SYSTEMD) and shutil.which("unshare")):
        pytest.skip("systemd or unshare is not installed")
    if subprocess.run(["unshare", "--mount", "--cgroup", "true"], capture_output=True).returncode:
        pytest.skip("a private systemd needs namespaces, which this user may not make")
    with contextlib.ExitStack() as stack:
        group = _new_control_group()
        stack.callback(_remove, group)
        home = stack.enter_context(tempfile.TemporaryDirectory())  # short, for its sockets
        environment = {"PATH": os.environ["PATH"], "HOME": home, "XDG_RUNTIME_DIR": home}
        log = Path(home, "manager.log")
        output = stack.enter_context(log.open("w"))
        command = ["sh", "-ec", _ENTER, "sh", group, _INSIDE]
        manager = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
        stack.callback(manager.wait)
        stack.callback(manager.kill)
        until(lambda: Path(home, "systemd/private").exists() or manager.poll() is not None)
        if manager.poll() is not None:
            pytest.skip(f"systemd --user cannot run here: {log.read_text()}")
        yield environment
