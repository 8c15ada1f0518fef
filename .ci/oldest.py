"""Print pip constraints that hold each dependency at the oldest version pyproject.toml allows."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
tested = [each for extra in ("files", "dask", "sklearn", "test") for each in extras[extra]]
for requirement in project["dependencies"] + tested:
    if floor := re.fullmatch(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement):
        print(f"{floor[1]}=={floor[2]}")
