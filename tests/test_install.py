"""The wheel, installed away from the checkout with the base dependencies alone, and no network."""

import json
import subprocess
import sys
import sysconfig
import venv
import zipfile
from importlib import metadata
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.bot import Bot, until

ROOT = Path(__file__).parents[1]


def run(*command, cwd, status=0):
    result = subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=120)
    assert result.returncode == status, result.stdout + result.stderr
    return result.stdout + result.stderr


def lend_requirements(distribution, site):
    """Link in, from this environment, what `distribution` needs without any extra."""
    for needed in map(Requirement, distribution.requires or ()):
        if not needed.marker or needed.marker.evaluate({"extra": ""}):
            found = metadata.distribution(needed.name)
            for name in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
                if not (site / name).exists():
                    (site / name).symlink_to(found.locate_file(name))
            lend_requirements(found, site)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", folder, ROOT, cwd=folder)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_the_two_packages_whole_and_the_licence(wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = set(archive.namelist())
    source = {
        str(path.relative_to(ROOT))
        for package in ("tickcrew", "services")
        for path in (ROOT / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {name for name in held if ".dist-info/" not in name} == source
    assert any(name.endswith("/LICENSE") for name in held)


def test_a_base_install_trades_and_names_the_extras_that_it_lacks(wheel, tmp_path):
    home = tmp_path / "an install"
    venv.create(home, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin/python"]
    run(*pip, "install", "--no-index", "--no-deps", "--no-compile", wheel, cwd=tmp_path)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    installed = metadata.Distribution.at(next(site.glob("tickcrew-*.dist-info")))
    lend_requirements(installed, site)

    def tickcrew(*arguments, status=0):
        return run(home / "bin/tickcrew", *arguments, cwd=tmp_path, status=status)

    assert tickcrew("--version") == f"tickcrew {installed.version}\n"
    command = [home / "bin/tickcrew", "up", "--run-dir=run", "--metrics-port=0"]
    bot = Bot(tmp_path, subprocess.Popen(command, cwd=tmp_path))
    try:
        until(lambda: bot.metric("fills_total"))
    finally:
        assert bot.stop() == 0
    assert json.loads(tickcrew("report", "--run-dir=run", "--json"))["rounds"][0]["fills"] > 0
    assert "[top]" in tickcrew("top", status=2)
    assert "[parquet]" in tickcrew("export", "--run-dir=run", "--format=parquet", status=2)
    assert "[tune]" in tickcrew("tune", status=2)
    tickcrew("report", "--run-dir=run", "-o", "page.html")
    tickcrew("deploy", "monitoring")
