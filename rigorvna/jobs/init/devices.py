"""Making DUTs of the recordings that are no standards."""

import re
from collections import Counter
from collections.abc import Hashable, Mapping

from rigorvna.jobs.init.entries import Entry, Plan
from rigorvna.jobs.init.files import Recording, are_repeats, are_similar, group_repeats, traces
from rigorvna.jobs.init.names import REPEAT_WORDS
from rigorvna.network.sweep import nearest_points, span_text

LEAST_TRANSMISSION = 0.01  # of a full reflection, for a DUT that transmits; our assumption
MOST_SINGLE = 8  # more devices of one series than this are a batch
_REPEAT = re.compile(rf"(?i)[ _.#(-]+(?:{'|'.join(REPEAT_WORDS)})(?:[ _-]?\d+)?(?![^\W_])\)?")
# The last number of a name, or a time stamp; not that of a port, and not one with a unit.
_COUNTER = re.compile(
    r"(?i)[ _.#(-]*(?:(?:sweep|rep|repeat|run)[ _-]?)?"
    r"(?<!\d)(?<!port)(?<!port[ _-])(?<![\W_]p)(?<!^p)"
    r"(?:\d{6,}(?:[T_-]\d{4,})*|\d+)\)?(?=(?:[ _-]+(?:p|port)[ _-]?\d+)?$)"
)
_DIRECTION = re.compile(
    r"(?i)[ _(-]*(?<![a-z])(forward|fwd|reversed?|rev|flipped|turned)(?![a-z])\)?"
)


def take_devices(plan: Plan, rest: Mapping[Recording, str], scale: float) -> None:
    """Put the remaining recordings into the plan as DUTs. `rest` has any doubt about each."""
    sweep = plan.sweep
    calibrated = sorted({port for x in plan.standards for port in x.on_ports})
    if any(not x.on_ports for x in plan.standards) and len(calibrated) < 2:
        calibrated = sorted({*calibrated, 1, 2})  # those of a two-port that is still to be named
    series: dict[Hashable, list[Recording]] = {}
    repeated = {_without_repeat(x).casefold() for x in rest if _REPEAT.search(x.stem)}
    for x in rest:
        if not nearest_points(x.data.frequency, sweep)[1].all():
            reason = f"it has {span_text(x.data.frequency)}, and the standards {span_text(sweep)}"
            plan.pass_over([x], reason)
        elif not _is_calibrated(x, set(calibrated)):
            plan.pass_over([x], "its port is not calibrated")
        else:
            name = x.stem if x.stem.casefold() in repeated else _series_name(x)
            key = x.path.parent, name.casefold(), x.name.ports, x.ports, not x.incident
            series.setdefault(key, []).append(x)
    for sweeps in series.values():
        ports, doubt, question = _guess_ports(sweeps[0], calibrated, plan.method, scale)
        doubts = [text for text in (rest[sweeps[0]], doubt) if text]
        judged = (1,) if plan.method == "one-path" and len(ports) != 1 else ports
        for entry in _series_entries(sweeps, ports, judged, doubts, scale):
            plan.devices.append(entry)
            if question:
                entry.ask("port" if len(ports) == 1 else "ports", question)
    if plan.method == "one-path":
        _pair_directions(plan)
    _make_names_unique(plan.devices)


def _is_calibrated(recording: Recording, calibrated: set[int]) -> bool:
    """Say whether the ports that a recording's name and its header give have a calibration."""
    held = set(recording.name.ports or recording.named_ports)
    return held <= calibrated or (not recording.name.ports and calibrated < held)


def _without_repeat(recording: Recording) -> str:
    """Return a recording's name without a part like repeat1."""
    return _REPEAT.sub("", recording.stem, 1)


def _series_name(recording: Recording) -> str:
    """Return a recording's name without the number or time stamp that counts its series."""
    if _REPEAT.search(recording.stem):
        return _without_repeat(recording)
    return _COUNTER.sub("", recording.stem, 1).strip(" _-")


def _guess_ports(
    recording: Recording, calibrated: list[int], method: str, scale: float
) -> tuple[tuple[int, ...], str, str]:
    """Return a DUT's ports (none if it uses all), with any doubt and any question about them."""
    ports, count = recording.name.ports, recording.data.ports
    transmits = count > 1 and recording.level(1, 0) > LEAST_TRANSMISSION * scale
    if ports:
        doubt = "its name gives one port, but it transmits: for a two-port, remove `port`"
        return ports, doubt if len(ports) == 1 and transmits else "", ""
    if count == len(calibrated) and (method != "osm" or count == 1):
        return (), "", ""
    if method != "osm" and recording.named_ports and count < len(calibrated):
        return recording.named_ports, "", ""
    taken = tuple(calibrated[: 1 if method == "osm" else count])
    if len(calibrated) == 1:
        doubt = "it transmits, but only its reflection can be corrected"
        return taken, doubt if transmits else "", ""
    return taken, "", f"where it was connected, among the ports {', '.join(map(str, calibrated))}"


def _series_entries(
    sweeps: list[Recording],
    ports: tuple[int, ...],
    judged: tuple[int, ...],
    doubts: list[str],
    scale: float,
) -> list[Entry]:
    """Take a numbered series for the sweeps of one DUT, for a batch, or for single DUTs."""
    first = sweeps[0]
    marked = next((x for x in sweeps if _REPEAT.search(x.stem)), None)
    name = _series_name(marked or first) or first.path.absolute().parent.name or "dut"
    if len(sweeps) > 1:
        serials = "serial" in first.name.words[-2:]
        each = [traces(x, judged) for x in sweeps]
        if judged != ports:  # of one path, only the first column means anything
            each = [x.s[:, :, 0] for x in sweeps]
        if not serials and are_repeats(each, scale, one_device=bool(marked)):
            merged = (
                "the files agree within their noise, so they are averaged as sweeps "
                "of one device; if they are different devices, give each a [[dut]] of its own"
            )
            return [Entry(name, sweeps, ports, doubts=[*doubts, merged])]
        if marked and judged == ports and are_similar(each, scale):
            sweeps, *further = group_repeats(sweeps, ports, scale)
            doubt = "the repeats differ by more than noise, so they are taken for connections"
            doubts = [*doubts, doubt]
            return [Entry(name, sweeps, ports, "connections", doubts=doubts, further=further)]
        differ = (
            "the files of its series differ by more than noise, so each is a DUT; "
            "if they are connections of one device, list them under `connections`"
        )
        if not serials:
            doubts = [*doubts, differ]
    if len(sweeps) > MOST_SINGLE and not first.name.direction:
        return [Entry(_series_name(first), sweeps, ports, "each", doubts=doubts)]
    return [Entry(x.stem, [x], ports, doubts=[*doubts] if x is first else []) for x in sweeps]


def _pair_directions(plan: Plan) -> None:
    """Join each reversed recording with the forward one of its name, for one-path."""

    def pairing_key(entry: Entry) -> Hashable:
        return entry.sweeps[0].path.parent, _DIRECTION.sub("", entry.name).casefold()

    named = [x for x in plan.devices if x.key == "raw" and x.sweeps[0].data.ports > 1]
    forward = {pairing_key(x): x for x in named if x.sweeps[0].name.direction != "reverse"}
    for entry in named:
        if entry.sweeps[0].name.direction == "reverse":
            if (other := forward.get(pairing_key(entry))) and not other.turned:
                other.name = _DIRECTION.sub("", other.name).strip(" _-") or "dut"
                other.turned = entry.sweeps
                plan.devices.remove(entry)
            else:
                entry.doubts.append("it is turned round, but no forward recording has its name")


def _make_names_unique(devices: list[Entry]) -> None:
    """Tell DUTs of one name apart by their folders, or else by extensions or numbers."""

    def names(entry: Entry) -> list[str]:
        return [x.path.stem for x in entry.sweeps] if entry.key == "each" else [entry.name]

    def clashing() -> list[Entry]:
        counts = Counter(name.casefold() for entry in devices for name in names(entry))
        return [x for x in devices if any(counts[name.casefold()] > 1 for name in names(x))]

    for batch in [entry for entry in clashing() if entry.key == "each"]:
        at = devices.index(batch)
        devices[at : at + 1] = [Entry(x.path.stem, [x], batch.ports) for x in batch.sweeps]
        devices[at].doubts = batch.doubts
    for entry in clashing():
        entry.name = "_".join([*entry.sweeps[0].relative.parent.parts, entry.name])
    for entry in clashing():
        entry.name += f"_{entry.sweeps[0].path.suffix[1:]}"
    for number, entry in enumerate(clashing(), 1):
        entry.name += f"_{number}"
