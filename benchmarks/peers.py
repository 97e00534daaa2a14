"""What a user of scikit-rf would write. `python -m benchmarks.peers FOLDER` runs its script."""

import sys
import warnings
from pathlib import Path

import skrf
from skrf.calibration import SOLT, TUGMultilineTRL
from skrf.network import two_port_reflect

REFLECTS = ("short", "open", "load")


def solt(measured, ideals):
    """Each is a dict of networks; the reflects were measured on ports 1 and 2."""
    return SOLT(
        measured=[
            *(two_port_reflect(measured[x, 1], measured[x, 2]) for x in REFLECTS),
            measured["thru", None],
        ],
        ideals=[*(two_port_reflect(ideals[x], ideals[x]) for x in REFLECTS), ideals["thru"]],
    )


def multiline(lines, lengths, reflect, switch):
    return TUGMultilineTRL(
        line_meas=lines,
        line_lengths=[length - lengths[0] for length in lengths],
        er_est=5,
        reflect_meas=reflect,
        reflect_est=-1,
        reflect_offset=0,
        switch_terms=(switch.s21, switch.s12),
    )


def script(folder):
    """Read, calibrate, then read, correct and write each DUT. The definitions come ready-made."""
    measured = {(x, p): skrf.Network(folder / f"{x}{p}.s1p") for x in REFLECTS for p in (1, 2)}
    measured["thru", None] = skrf.Network(folder / "thru.s2p")
    ideals = {path.stem: skrf.Network(path) for path in (folder / "ideals").iterdir()}
    calibration = solt(measured, ideals)
    (folder / "peer").mkdir(exist_ok=True)
    for path in (folder / "duts").iterdir():
        calibration.apply_cal(skrf.Network(path)).write_touchstone(path.stem, folder / "peer")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    script(Path(sys.argv[1]))
