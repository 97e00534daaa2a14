"""Damaged copies of a sample of each format. Each must be read, or refused with a `RigorError`.

For a long run of one parser: `python -m tests.formats.fuzzing PARSER SECONDS`.
"""

import io
import random
import re
import signal
import sys
import time
import traceback
import warnings
import zipfile
from pathlib import Path
from tempfile import mkdtemp

import numpy as np

import rigorvna as rv
from tests.formats.samples import CALKIT, ENA_TRACE, HEADERS, ONE_PORT, SWITCH_TERMS, XKT

_TOKENS = [
    *b"0 -1 1e308 -1e308 1e-320 1e999 nan -inf 99999999999999999999 128 2000000".split(),
    *b".5 1,5 1e160 S21 S1,2 D1,2 null true".split(),
    *b"BEGIN END VAR [End] # ! % , ; = ( ) [ ] { } < > \" ' & .. / \\".split(),
    *(b"", b" ", b"\t", b"\n", b"\0", b"\xff", "\u00b2".encode(), "\u0663".encode(), b"R", b"Z"),
]
_TOUCHSTONE = {
    "modes.ts": "[Version] 2.0\n# Hz Y DB R 50\n[Number of Ports] 2\n[Two-Port Order] 12_21\n"
    "[Number of Frequencies] 1\n[Reference] 50 50\n[Mixed-Mode Order] D1,2 C1,2\n[Network Data]\n"
    "1 -20 0 -inf 0 -30 9 -40 1\n! Port Impedance 100 1 25 0\n[End]\n",
    "waves.s1p": "! S-parameter uses the power definition\n! Date: 2021-03-09 17:04:05 UTC+1\n"
    "# GHz S RI R\n" + "".join(f"{f} .1 .2\n! Port Impedance 4{f} -9\n" for f in (1, 2, 2, 3)),
    "balanced.s2p": "! Port Assignments:\n! 1 -> D1,2\n! 2 -> C1,2\n# HZ S MA R 50\n"
    "1 1 0 2 0 3 0 4 0\n2 1 0 2 0 3 0 4 0\n1 2 3 4 5\n2 2 3 4 5\n",
}
_CITI = (
    "CITIFILE A.01.00\n#PNA COVERAGEFACTOR 2\nNAME A\nVAR V MAG 2\nVAR FREQ MAG 1\nDATA S[1,1] RI\n"
    "DATA U[1,1] MAG\nDATA PORTZ[1] RI\nSEG_LIST_BEGIN\nSEG 1 2 2\nSEG_LIST_END\n"
    "VAR_LIST_BEGIN\n1e9\nVAR_LIST_END\nBEGIN\n0,1\n1,0\nEND\nBEGIN\n.1\n.2\nEND\nBEGIN\n50,1\n50,2\nEND\n"
)
_KIT = (
    'name = "k"\n[standards.a]\ntype = "load"\noffset_length = { value = "5 mm", u = 1e-6 }\n'
    'offset_loss = "0.004 dB/sqrt(GHz)"\nl0 = "0.08 nH"\nc0 = 1e-15\ninductance_first = true\n'
)
PARSERS = "touchstone headers citi mdif export csv sdatcv sdatb scolb meas xkt calkit toml".split()


def samples(parser, folder):
    """The bytes of each, by its name. Any files that they need are written to the folder."""
    texts = {
        "touchstone": _TOUCHSTONE,
        "headers": HEADERS | {"switch.csv": SWITCH_TERMS, "ena.csv": ENA_TRACE},
        "citi": {"a.cti": _CITI},
        "mdif": {name: x for name, x in ONE_PORT.items() if name.endswith("mdf")},
        "export": {name: x for name, x in ONE_PORT.items() if not re.search("mdf|z1p|rem", name)},
        "csv": {
            "a.csv": ONE_PORT["remarks.csv"],
            "b.csv": "frequency_hz,a1_re,a1_im,b1_re,b1_im\n1,2,3,4,5\n",
        },
        "xkt": {"a.xkt": XKT},
        "calkit": {"a.calkit": CALKIT},
        "toml": {"a.toml": _KIT},
    }
    if parser in texts:
        return {name: text.encode() for name, text in texts[parser].items()}
    s = rv.quantity(np.full((2, 2, 2), 0.1j), 0.01, shared=True, id="sample")
    data = rv.SParameters([1e9, 2e9], s, labels=[] if parser == "meas" else ["1d", "1cii"])
    data.write(path := folder / f"a.{parser.replace('scolb', 'sdatb')}")
    if parser != "scolb":
        return {path.name: path.read_bytes()}
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        for name, way in (("one", zipfile.ZIP_DEFLATED), ("two", zipfile.ZIP_STORED)):
            archive.writestr(zipfile.ZipInfo(f"{name}.sdatb"), path.read_bytes(), way)
    return {"a.scolb": stream.getvalue()}


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 6])):
        pieces = re.findall(rng.choice([rb"[\w.+-]+|\W", rb"[^\n]*\n?", rb"(?s)."]), data) or [b""]
        k, other = rng.randrange(len(pieces)), rng.choice(pieces)
        match rng.randrange(8):
            case 0:
                del pieces[k]
            case 1:
                pieces.insert(k, rng.choice([other, rng.choice(_TOKENS)]))
            case 2:
                pieces[k] = other
            case 3:
                del pieces[k:]
            case 4:
                pieces[k] = rng.randbytes(1)
            case 5 if len(data) < 10_000:  # which shows a time that grows with the square
                run = b"".join(pieces[k : k + rng.randint(1, 3)]) or b" "
                pieces[k] = run * rng.choice([2, 2, 3, 40, 40, 50_000 // len(run) + 1])
            case _:
                pieces[k] = rng.choice(_TOKENS)
        data = b"".join(pieces)
    return data


def attempt(path, rng):
    """Whether the file was read. Anything but our own errors and warnings is raised."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", rv.RigorWarning)
        try:
            if path.suffix in (".xkt", ".calkit", ".toml"):
                rv.load_kit(path)
            else:
                several = path.suffix in (".cti", ".scolb") or rng.random() < 0.05
                rv.read(path, result=rng.choice(["#1", "#2"]) if several else None)
        except rv.RigorError as error:
            assert path.parent.name in str(error), f"no file is named: {error}"
            return False
    return True


def cases(parser, folder, rng):
    originals = list(samples(parser, folder).items())
    while True:
        name, data = rng.choice(originals)
        by_content = rng.random() < 0.1 and parser not in ("xkt", "calkit", "toml")
        (path := folder / ("a.txt" if by_content else name)).write_bytes(damaged(data, rng))
        yield path


def _hang(*_):
    raise KeyboardInterrupt("it took over 5 s of the processor")


def main(parser, seconds):
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
    signal.signal(signal.SIGPROF, _hang)
    folder, rng, counts, faults = Path(mkdtemp()), random.Random(), [0, 0], set()
    end = time.monotonic() + seconds
    for path in cases(parser, folder, rng):
        signal.setitimer(signal.ITIMER_PROF, 5)
        try:
            counts[attempt(path, rng)] += 1
        except BaseException as error:
            frames = traceback.extract_tb(error.__traceback__)
            place = [f"{x.filename}:{x.lineno}" for x in frames if "rigorvna" in x.filename][-1:]
            if (fault := (type(error).__name__, *place)) not in faults:
                faults.add(fault)
                kept = path.rename(path.with_name(f"fault{len(faults)}{path.suffix}"))
                print(kept, *fault, str(error)[:200], flush=True)
        if time.monotonic() > end:
            break
    print(f"{parser}: {counts[1]} read, {counts[0]} refused, {len(faults)} kinds of fault")


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]))
