"""Pins each dependency that users get to the lowest version that pyproject.toml allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
optional = project["optional-dependencies"]
extras = [needs for name, needs in optional.items() if name not in ("dev", "test")]
for requirement in (one for needs in (project["dependencies"], *extras) for one in needs):
    if found := re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)(?:,.*)?", requirement):
        print(f"{found[1]}=={found[2]}")
    elif not requirement.startswith(project["name"]):
        sys.exit(f"{requirement} declares no minimum; write it as NAME>=VERSION")
