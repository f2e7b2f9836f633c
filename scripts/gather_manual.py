"""Copy the manual to build/manual, with the README as its first page, for make site to build."""

import shutil
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "build/manual"
# The README links to these. With the suffix .txt, a browser shows them and does not download them.
TEXT_FILES = "LICENSE", "CITATION.cff"

shutil.rmtree(FOLDER, ignore_errors=True)
shutil.copytree(ROOT / "docs", FOLDER)
readme = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
for name in TEXT_FILES:
    shutil.copy(ROOT / name, FOLDER / f"{name}.txt")
    readme = readme.replace(f"]({name})", f"]({name}.txt)")
changelog = (ROOT / "CHANGELOG.md").read_text("utf-8").replace("](docs/", "](")
(FOLDER / "CHANGELOG.md").write_text(changelog, "utf-8")
(FOLDER / "index.md").write_text(readme, "utf-8")
