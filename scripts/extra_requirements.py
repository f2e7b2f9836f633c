"""Print the requirements of one extra, to install a tool without the project's dependencies."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
print("\n".join(project["project"]["optional-dependencies"][sys.argv[1]]))
