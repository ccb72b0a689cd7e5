import sys
from pathlib import Path

from tickcrew.launch import ready

ROOT = Path(__file__).parents[2]


def test_deploy_holds_what_the_code_writes():
    folder = ROOT / "deploy"
    held = {str(p.relative_to(folder)): p.read_text() for p in folder.rglob("*") if p.is_file()}
    assert held == ready.files(), "run `python -m tickcrew.launch.ready`"


def test_the_ready_files_name_no_path_of_this_install():
    for text in ready.files().values():
        assert f"{ROOT}/" not in text
        assert sys.executable not in text
