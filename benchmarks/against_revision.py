"""Compare the results, the iterations and the times of the small cases with those of a revision.

A change that only moves code has to leave all of them as they were. Both trees run on this machine,
so that even their rounding is the same. The revision's outcome is kept in out/revisions.
"""

import argparse
import os
import pickle
import re
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
REPEATS = 1


def record(path):
    from small_cases import cases

    warnings.simplefilter("ignore")
    outcomes = {}
    for name, solve in cases():
        if not re.search(os.environ["ONLY"], name):
            continue
        seconds = []
        for _ in range(REPEATS):  # The first also compiles.
            started = time.perf_counter()
            result = solve()
            image = np.asarray(result.image)
            seconds.append(time.perf_counter() - started)
        numbers = result.iterations, result.converged, result.energy, result.gap
        outcomes[name] = {"arrays": (image, np.asarray(result.weight)), "numbers": numbers}
        outcomes[name]["seconds"] = min(seconds)
    path.write_bytes(pickle.dumps(outcomes))


def outcomes_of(source, path, reuse):
    if not (reuse and path.exists()):
        environment = os.environ | {"PYTHONPATH": str(source), "ONLY": options.only}
        subprocess.run([sys.executable, __file__, "--record", path], env=environment, check=True)
    return pickle.loads(path.read_bytes())


def checked_out(revision):
    commit = subprocess.check_output(["git", "rev-parse", "--short", revision], cwd=ROOT, text=True)
    folder = ROOT / "out/revisions" / commit.strip()
    if not (folder / "src").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", revision, "src"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


def is_same(before, after):
    pairs = zip(before["arrays"], after["arrays"], strict=True)
    has_same_arrays = all(np.array_equal(old, new, equal_nan=True) for old, new in pairs)
    return has_same_arrays and repr(before["numbers"]) == repr(after["numbers"])


def difference(before, after):
    old, new = (np.asarray(each["arrays"][0], complex) for each in (before, after))
    if old.shape != new.shape:
        return "DIFFERS in shape"
    return f"DIFFERS by {np.nanmax(abs(new - old)) / np.nanmax(abs(old)):.0e} of the peak"


def compare(revision, reuse):
    folder = checked_out(revision)
    before = outcomes_of(folder / "src", folder / "outcomes.pickle", reuse)
    after = outcomes_of(ROOT / "src", ROOT / "out/working.pickle", reuse=False)
    before = {name: before[name] for name in after}
    print(f"| Case | Result | Iterations | Time, over that of {revision} |\n|---|---|---|---|")
    ratios = {name: after[name]["seconds"] / before[name]["seconds"] for name in before}
    for name, ratio in ratios.items():
        verdict = (
            "same" if is_same(before[name], after[name]) else difference(before[name], after[name])
        )
        iterations = f"{before[name]['numbers'][0]}, {after[name]['numbers'][0]}"
        print(f"| {name} | {verdict} | {iterations} | {ratio:.2f} |")
    differing = sum(not is_same(before[name], after[name]) for name in before)
    typical = np.median(list(ratios.values()))
    print(f"\n{differing} of {len(before)} differ. The median ratio of times is {typical:.2f}.")
    return differing


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("revision", nargs="?", default="HEAD")
parser.add_argument("--reuse", action="store_true", help="take the revision's earlier outcome")
parser.add_argument("--only", default="", help="a pattern for the names of the cases to run")
parser.add_argument("--record", type=Path, help=argparse.SUPPRESS)
options = parser.parse_args()
if options.record:
    record(options.record)
else:
    sys.exit(bool(compare(options.revision, options.reuse)))
