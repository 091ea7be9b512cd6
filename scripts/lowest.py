"""Prints the lowest version of each dependency that pyproject.toml allows, for `pip install -r`."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in (*project["dependencies"], *extras["cluster"], *extras["matlab"]):
    print(requirement.replace(">=", "=="))
