"""A plan as the text of a job file."""

import json
import os
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from rigorvna.errors import RigorError
from rigorvna.formats import paths
from rigorvna.jobs.init.entries import Entry, Plan
from rigorvna.jobs.init.files import Recording
from rigorvna.network.sweep import frequencies_in_band

CHECK, FILL_IN = "CHECK", "FILL IN"
_BLANK = f'"{FILL_IN}"'
_CERTIFICATE = """
# For a certificate, remove the first # of each line below, and fill it in.
# [certificate]
# frequencies = [{frequencies}]
# quantities = ["magnitude", "phase_deg", "db"]    # also real, imag, return_loss_db, vswr
# decision_rule = "non-binary"                     # or "simple", "guard-band"
# number = ""
# date = YYYY-MM-DD
# laboratory = {{ name = "", address = "", city = "", country = "" }}
# customer = {{ name = "", address = "", city = "", country = "" }}
# signatory = ""
# temperature_c = {{ value = 23, limit = 1 }}
# traceability = ""
#
# [[specification]]
# parameter = "S11"
# quantity = "vswr"
# max = 1.2
"""


def relative_path(path: Path, home: Path) -> str:
    """Return a path as a job in the folder `home` names it."""
    real = path.parent.resolve() / path.name
    try:
        return Path(os.path.relpath(real, home.resolve())).as_posix()
    except ValueError:  # on another drive
        return real.as_posix()


def names_or_pattern(files: Sequence[Path], home: Path) -> list[str]:
    """Return one pattern if it finds exactly these files, and else the name of each."""
    names = [relative_path(path, home) for path in files]
    if len(names) > 1:
        start = os.path.commonprefix(names).rstrip("0123456789")
        end = os.path.commonprefix([name[len(start) :][::-1] for name in names])[::-1]
        pattern = f"{start}*{end.lstrip('0123456789')}"
        with suppress(RigorError):
            if sorted(relative_path(x, home) for x in paths.find(pattern, home)) == sorted(names):
                return [pattern]
    return names


def _toml_string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _gigahertz(frequency: float) -> str:
    return f'"{frequency / 1e9:.12g} GHz"'


def _toml_list(values: Sequence[str]) -> str:
    return "[\n" + "".join(f"{textwrap.indent(x, '    ')},\n" for x in values) + "]"


def _paths_value(groups: Sequence[Sequence[Path]], home: Path) -> str:
    """Return the TOML value that names all these files, group by group."""
    names = [_toml_string(name) for files in groups for name in names_or_pattern(files, home)]
    return _toml_list(names) if len(names) > 1 else next(iter(names), _BLANK)


def _files_value(sweeps: Sequence[Recording], home: Path) -> str:
    """Return the TOML value that names these sweeps: a file, a pattern or a list."""
    return _paths_value([[x.path for x in sweeps]], home)


def _incident_value(groups: Sequence[Sequence[Recording]], home: Path) -> str:
    """Return the TOML value that names the a waves of these groups of sweeps."""
    return _paths_value([[x.incident for x in sweeps if x.incident] for sweeps in groups], home)


def comment(text: str) -> str:
    """Return a text as a TOML comment, wrapped into lines."""
    plain = "".join(c if c.isprintable() else "?" for c in text)
    wrapper = textwrap.TextWrapper(
        100, "# ", "#   ", break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(plain)


def job_text(plan: Plan, kit: str, instrument: str | None, home: Path) -> str:
    """Return the text of the job file for a plan. Its paths are relative to `home`."""
    return "\n".join(_job_lines(plan, kit, instrument, home))


def _job_lines(plan: Plan, kit: str, instrument: str | None, home: Path) -> Iterator[str]:
    yield "# Written by `rigorvna init`, from the names of the files. Its doubts are in capitals."
    yield "# Paths are relative to this file. A pattern under `raw` means repeated sweeps.\n"
    yield "[calibration]"
    yield from (comment(f"{CHECK}: {doubt}") for doubt in plan.doubts)
    yield f'method = "{plan.method}"    # {plan.reason}'
    yield f"kit = {_toml_string(kit)}"
    if plan.band:
        yield f"band = [{', '.join(map(_gigahertz, plan.band))}]"
    if instrument:
        yield f"instrument = {_toml_string(instrument)}"
    else:
        yield '# instrument = "instrument.toml"    # see `rigorvna characterise`'
    if terms := [_files_value(entry.sweeps, home) for entry in plan.switch_terms]:
        yield "switch_terms = " + (terms[0] if len(terms) == 1 else f"[{', '.join(terms)}]")
    if plan.isolation:
        yield f"isolation = {_files_value(plan.isolation.sweeps, home)}"
    for table, entries in (("standard", plan.standards), ("dut", plan.devices)):
        for entry in entries:
            yield f"\n[[{table}]]"
            yield from _entry_lines(entry, home)
    if not plan.devices:
        yield "\n" + comment(f"{FILL_IN}: {no_device_text(plan)}")
        yield f'# [[dut]]\n# name = "device"\n# raw = {_example_raw(plan, home)}'
        if (line := _spare_line(plan)) and line.sweeps[0].incident:
            yield f"# incident = {_incident_value([line.sweeps[:1]], home)}"
    if plan.unused:
        yield ""
    yield from (
        comment(f"Not used: {name} ({reason})") for name, reason in unused_files(plan, home)
    )
    sweep = frequencies_in_band(plan.sweep, plan.band)
    ends = dict.fromkeys(map(_gigahertz, sweep[[0, len(sweep) // 2, -1]]))
    yield _CERTIFICATE.format(frequencies=", ".join(ends))


def unused_files(plan: Plan, home: Path) -> Iterator[tuple[str, str]]:
    """Yield the names or patterns of the files that are not used, each with its reason."""
    groups: dict[tuple[str, Path], list[Path]] = {}
    for path, reason in plan.unused.items():
        groups.setdefault((reason, path.parent), []).append(path)
    for (reason, _), files in groups.items():
        yield from ((name, reason) for name in names_or_pattern(files, home))


def no_device_text(plan: Plan) -> str:
    """Say what to fill in when no recording is left for a DUT."""
    line = _spare_line(plan)
    hint = f"; to measure '{line.name}', make its [[standard]] a [[dut]]" if line else ""
    return f"no recording is left for a DUT: add a [[dut]] with its name and raw{hint}"


def _spare_line(plan: Plan) -> Entry | None:
    """Return the longest line, if the calibration can do without it."""
    lines = [x for x in plan.standards if x.sweeps and x.sweeps[0].name.role == "line"]
    return lines[-1] if plan.method == "multiline-trl" and len(lines) > 3 else None


def _example_raw(plan: Plan, home: Path) -> str:
    """Return a value for `raw` in the example [[dut]] of a job that has none."""
    line = _spare_line(plan)
    return _files_value(line.sweeps[:1], home) if line else '"device.s2p"'


def _entry_lines(entry: Entry, home: Path) -> Iterator[str]:
    """Yield the lines of one [[standard]] or [[dut]], with its doubts as comments."""
    if entry.to_fill_in:
        yield comment(f"{FILL_IN}: {entry.to_fill_in}")
    yield from (comment(f"{CHECK}: {doubt}") for doubt in dict.fromkeys(entry.doubts))
    values = _entry_values(entry, home)
    if entry.blank:
        values[entry.blank] = _BLANK
    yield from (f"{key} = {value}" for key, value in values.items())


def _entry_values(entry: Entry, home: Path) -> dict[str, str]:
    """Return the keys of one [[standard]] or [[dut]], with their values as TOML."""
    values = {} if entry.key == "each" else {"name": _toml_string(entry.name or FILL_IN)}
    if len(entry.ports) == 1:
        values["port"] = str(entry.ports[0])
    elif entry.ports:
        values["ports"] = str(list(entry.ports))
    if entry.key == "connections":
        groups = [entry.sweeps, *entry.further]
        values[entry.key] = _toml_list([_files_value(sweeps, home) for sweeps in groups])
    else:
        groups = [entry.sweeps]
        values[entry.key] = _files_value(entry.sweeps, home)
    if entry.sweeps and entry.sweeps[0].incident:
        values["incident"] = _BLANK if entry.blank == "raw" else _incident_value(groups, home)
    if entry.turned:
        values["raw_reversed"] = _files_value(entry.turned, home)
        if entry.turned[0].incident:
            values["incident_reversed"] = _incident_value([entry.turned], home)
    return values
