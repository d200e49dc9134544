"""Print the lowest version of each dependency that pyproject.toml admits, as pins for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
print(*(re.sub(r">=([^,]+).*", r"==\1", dependency) for dependency in project["dependencies"]))
