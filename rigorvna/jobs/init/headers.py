"""The ports and the traces that the files' headers name, which count for more than any name."""

import re
from collections.abc import Sequence
from dataclasses import replace

from rigorvna.calibration.recordings.ports import check_is_s_matrix
from rigorvna.errors import CalibrationError
from rigorvna.jobs.init.entries import Plan
from rigorvna.jobs.init.files import Recording
from rigorvna.network.origin import origin_of, ports_in_words

_SWITCH_TERM = re.compile(r"a(\d+)/b\1,(\d+)")  # the idle port, and the one that drives


def switch_direction(recording: Recording) -> str:
    """Return "forward" or "reverse" if the header names the ratio of a switch term, or else ""."""
    found = _SWITCH_TERM.fullmatch(origin_of(recording.data).trace)
    if not found or found[1] == found[2]:
        return ""
    return "forward" if int(found[2]) < int(found[1]) else "reverse"


def follow_headers(plan: Plan, recordings: Sequence[Recording]) -> list[Recording]:
    """Return the recordings that hold S-parameters, each on the ports that its header names."""
    kept = []
    for x in recordings:
        try:
            check_is_s_matrix(x.data)
        except CalibrationError as error:
            plan.pass_over([x], str(error).removeprefix(x.data.name).lstrip(": "))
        else:
            kept.append(x)
    if odd := [x for x in kept if x.named_ports and not set(x.name.ports) <= set(x.named_ports)]:
        plan.doubts.append(
            f"the headers of {len(odd)} file(s) name other ports than their names do, and are "
            f"believed: {odd[0].relative} holds {ports_in_words(odd[0].named_ports)}"
        )
    named = tuple(sorted({port for x in kept for port in x.named_ports}))
    placed = [_place(x, named) for x in kept]
    if silent := [x for x in placed if x.assumed]:
        plan.doubts.append(
            f"{len(silent)} file(s), such as {silent[0].relative}, name no port, and are taken to "
            f"hold {ports_in_words(named)}, as the others do"
        )
    return placed


def _place(recording: Recording, of_folder: tuple[int, ...]) -> Recording:
    """Return a recording on its header's ports. `of_folder` are those that any header names."""
    stated, held = recording.name.ports, recording.named_ports
    if not held:
        fits = len(of_folder) == recording.data.ports and set(stated) <= set(of_folder)
        if not fits or of_folder == recording.ports or stated == of_folder:
            return recording
        recording, held = replace(recording, assumed=of_folder), of_folder
    if len(held) == 1:
        stated = held
    elif not set(stated) <= set(held):  # the name may count the file's own ports
        stated = tuple(held[k - 1] for k in stated) if max(stated) <= len(held) else ()
    return replace(recording, name=recording.name._replace(ports=stated))


def state_ports(plan: Plan) -> None:
    """State the ports of the standards that were not on 1 to n, so that none is renumbered."""
    for entry in plan.standards:
        if entry.on_ports != tuple(range(1, len(entry.on_ports) + 1)):
            entry.ports = entry.on_ports
