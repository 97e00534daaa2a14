"""Timing, and the table of results."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent


def medians(*functions, repeats=7):
    """In seconds. The functions take turns, so that a busy spell of the machine hits all alike."""
    times = [[] for _ in functions]
    for _ in range(repeats):
        for own, function in zip(times, functions, strict=True):
            start = time.perf_counter()
            function()
            own.append(time.perf_counter() - start)
    return [statistics.median(own) for own in times]


def python(*arguments):
    """Run a fresh interpreter, and return its output."""
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {"PYTHONWARNINGS": "ignore"}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout


def peak_megabytes(code):
    """Of a fresh process that runs the code. It reads Linux's own record."""
    status = python("-c", f"{code}\nprint(open('/proc/self/status').read())")
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def agree(what, error, limit):
    if not error < limit:
        raise AssertionError(f"{what}: the answers differ by {error:.2g}")


def row(name, figure, *, at_most=None, at_least=None, unit="x", detail=""):
    target = verdict = ""
    if at_most or at_least:
        target = f"at most {at_most:g}" if at_most else f"at least {at_least:g}"
        verdict = "met" if (figure <= at_most if at_most else figure >= at_least) else "MISSED"
    shown = f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"
    print(f"| {name} | {shown} {unit} | {target} | {verdict} | {detail} |", flush=True)
