"""Run the comparisons, and print one table. Every figure behind it goes to out/benchmarks.md."""

import argparse
import contextlib
import importlib
import platform
import sys
from pathlib import Path

from common import DATA, HEADLINES, header, row

from tvq_core.backend.kernels.threads import num_threads

SCRIPTS = (
    "roofline",
    "first_calls",
    "denoise_speed",
    "denoise_quality",
    "noise_model",
    "stripes",
    "restore_peers",
    "zoom",
    "yardsticks",
    "stacks",
    "mri_peers",
    "mri_series",
    "fields_peers",
    "dti_judged",
    "labeling_hdr_peers",
    "shapes",
    "large_data",
    "growth",
)

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", help="such as mri_peers or mri_peers.speed (default: all)")
parser.add_argument("--device", choices=["cpu", "cuda"], default="cpu")
options = parser.parse_args()
parts = {
    f"{script}.{part.__name__}": part
    for script in SCRIPTS
    for part in importlib.import_module(script).PARTS
}
if unknown := set(options.names) - {*parts, *SCRIPTS}:
    parser.error(f"{', '.join(unknown)} is none of {', '.join(parts)}")

details = Path("out/benchmarks.md")
details.parent.mkdir(exist_ok=True)
with details.open("w", encoding="utf-8") as file, contextlib.redirect_stdout(file):
    print(f"# On {options.device}: {platform.machine()}, {num_threads()} threads")
    for name, part in parts.items():
        if options.names and not {name, name.partition(".")[0]} & {*options.names}:
            continue
        if DATA is None and hasattr(part, "needs_data"):
            print(f"{name} is skipped, as TVQ_DATA is not set.", file=sys.stderr)
            continue
        print(name, file=sys.stderr)
        print(f"\n## {name}\n")
        part(options.device)

header("Work", "tvq_core", "Peer, or limit")
for cells in HEADLINES:
    row(*cells)
print(f"\nThe details are in {details}.")
