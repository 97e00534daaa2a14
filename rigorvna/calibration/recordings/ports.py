"""The analyser's ports that a recording's file names, against those of the calibration."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from rigorvna.errors import CalibrationError
from rigorvna.instrument.measurement import Measurement, RawData
from rigorvna.network.origin import origin_of, ports_in_words
from rigorvna.network.ports import has_modes
from rigorvna.notices import warn


class Numbering(NamedTuple):
    """How a calibration counts its ports.

    It uses the analyser's numbers, unless no standard states a port and all their files name the
    same ones. It then counts those from 1.
    """

    counted: tuple[int, ...] = ()  # the analyser's ports that are counted from 1, if any are

    @classmethod
    def of(cls, standards: Sequence[Measurement]) -> "Numbering":
        """Return the numbering of a calibration with these standards."""
        named = [() if x.ports else origin_of(x.raw).ports for x in standards]
        most = max(named, key=len)
        same = all(ports and ports == most[: len(ports)] for ports in named)
        return cls(most if same and most != _count(len(most)) else ())

    @classmethod
    def assume(cls, device: Measurement, calibrated: tuple[int, ...]) -> "Numbering":
        """Return the numbering of an older archive, whose standards may have named these ports."""
        counted = cls.of([device]).counted
        if not counted or calibrated != _count(len(counted)):
            return cls()
        warn(
            "read_as",
            f"{device.raw.name}: its header names {ports_in_words(counted)}, and the stored "
            "calibration does not say which ports its standards' files named; they are taken to be "
            "the same. Calibrate again to have that checked",
        )
        return cls(counted)

    def on_analyser(self, ports: Iterable[int]) -> tuple[int, ...]:
        """Return the analyser's numbers for these ports of the calibration."""
        known = dict(enumerate(self.counted, 1))
        return tuple(known.get(port, port) for port in ports)

    def in_calibration(self, ports: Iterable[int]) -> tuple[int, ...]:
        """Return the calibration's numbers for the analyser's ports, or negative ones if none."""
        if not self.counted:
            return tuple(ports)
        return tuple(self.counted.index(p) + 1 if p in self.counted else -p for p in ports)

    def held(self, raw: RawData) -> tuple[int, ...]:
        """Return the calibration's port for each row of a recording, or () if it names none."""
        return self.in_calibration(sorted(origin_of(raw).ports))

    def place_standard(self, measurement: Measurement, *, forward_only: bool) -> Measurement:
        """Return a standard's measurement on the ports that its file names."""
        check_is_s_matrix(measurement.raw)
        if measurement.ports:
            _check_stated(measurement, tuple(measurement.ports), any_order=forward_only)
            return measurement
        ports = tuple(sorted(self.held(measurement.raw)))
        return measurement if ports == _count(len(ports)) else replace(measurement, ports=ports)

    def place_device(
        self, measurement: Measurement, calibrated: tuple[int, ...], *, forward_only: bool
    ) -> tuple[int, ...] | None:
        """Return the calibration's ports on which a device was, or None if nothing says."""
        raw = measurement.raw
        check_is_s_matrix(raw)
        if measurement.ports:
            ports = self._stated_on_analyser(measurement, tuple(measurement.ports))
            _check_stated(measurement, ports, any_order=forward_only)
        elif 0 < len(named := origin_of(raw).ports) <= len(calibrated):
            ports = tuple(sorted(named, key=lambda port: self.in_calibration([port])))
        else:
            return None
        if self.counted or origin_of(raw).ports:
            self._check_calibrated(raw, ports, calibrated)
        return self.in_calibration(ports)

    def check_covers(self, raw: RawData, calibrated: tuple[int, ...]) -> None:
        """Refuse a recording for these ports of the calibration, if its file names other ones."""
        if (held := self.held(raw)) and not set(calibrated) <= set(held):
            raise CalibrationError(
                f"{raw.name}: its header names {ports_in_words(origin_of(raw).ports)}, but it is "
                f"needed for {ports_in_words(self.on_analyser(calibrated))}"
            )

    def check_directions(self, pair: Sequence[RawData], calibrated: tuple[int, ...]) -> None:
        """Refuse switch terms [forward, reverse] whose files say that they are other ones."""
        first, second = self.on_analyser(calibrated)
        wanted = f"a{second}/b{second},{first}", f"a{first}/b{first},{second}"
        for raw, role, name in zip(pair, ("forward", "reverse"), wanted, strict=True):
            # Only a ratio tells: the name of an S-parameter may be that of a redefined trace.
            if "/" in (trace := origin_of(raw).trace) and trace != name:
                raise CalibrationError(
                    f"{raw.name}: its header names the ratio {trace}, but it is given as the "
                    f"{role} switch term, which is {name}"
                )

    def _stated_on_analyser(
        self, measurement: Measurement, stated: tuple[int, ...]
    ) -> tuple[int, ...]:
        """Return the analyser's ports for stated ones, which may be in either numbering."""
        if not self.counted or max(stated) > len(self.counted):
            return stated
        ports, named = self.on_analyser(stated), set(origin_of(measurement.raw).ports)
        if named and not set(ports) <= named:
            return stated
        if ports != stated and set(stated) <= named:
            raise CalibrationError(
                f"{measurement.raw.name}: {ports_in_words(stated)} may mean the analyser's "
                f"{ports_in_words(stated)} or its {ports_in_words(ports)}, since the calibration "
                "counts from 1; state the ports of the standards too"
            )
        return ports

    def _check_calibrated(
        self, raw: RawData, ports: tuple[int, ...], calibrated: tuple[int, ...]
    ) -> None:
        """Refuse a device on ports of the analyser on which the standards were not."""
        if not set(ports) <= set(known := self.on_analyser(calibrated)):
            source = "its header names" if origin_of(raw).ports else "it is given for"
            raise CalibrationError(
                f"{raw.name or 'the recording'}: {source} {ports_in_words(ports)}, but the "
                f"calibration is of {ports_in_words(known)}"
            )


def check_single_ended(raw: RawData) -> None:
    """Refuse a recording of balanced ports, since error terms belong to single-ended ones."""
    if has_modes(labels := getattr(raw, "labels", ())):
        raise CalibrationError(
            f"{raw.name or 'the recording'} is in mixed mode, with the ports {', '.join(labels)}: "
            "give the single-ended recording, and convert the result with `mixed_mode`"
        )


def check_is_s_matrix(raw: RawData) -> None:
    """Refuse a recording of a standard or a device that holds other than its S-parameters."""
    check_single_ended(raw)
    if trace := origin_of(raw).trace:
        expected = "a reflection is" if raw.ports == 1 else "S-parameters are"
        raise CalibrationError(
            f"{raw.name}: its header says that it holds {trace}, where {expected} expected"
        )


def find_odd_file(given: Sequence[Measurement], placed: Sequence[Measurement]) -> str:
    """Name a standard that the headers put on other ports than most of its kind, or return ""."""
    by_header = {id(x.raw) for x in given if not x.ports and origin_of(x.raw).ports}
    groups: dict[tuple[int, ...], list[RawData]] = {}
    for x in placed:
        groups.setdefault(tuple(sorted(x.ports or _count(x.raw.ports))), []).append(x.raw)
    ranked = sorted(groups, key=lambda ports: len(groups[ports]))
    for odd in ranked:
        usual = [ports for ports in ranked if len(ports) == len(odd)][-1]
        pair = [groups[ports][0] for ports in (odd, usual)]
        if len(groups[odd]) < len(groups[usual]) and by_header & set(map(id, pair)):
            verbs = ["names" if id(raw) in by_header else "is taken to be on" for raw in pair]
            return ", whereas ".join(
                f"{raw.name or 'a recording'} {verb} {ports_in_words(ports)}"
                for raw, verb, ports in zip(pair, verbs, (odd, usual), strict=True)
            )
    return ""


def _check_stated(measurement: Measurement, stated: tuple[int, ...], *, any_order: bool) -> None:
    """Refuse stated ports of the analyser that contradict those of the file.

    With `any_order`, their order says which port drives, and not which is first in the file.
    """
    if not (named := origin_of(measurement.raw).ports):
        return
    text = (
        f"{measurement.raw.name}: its header names {ports_in_words(named)}, but it is given for "
        f"{ports_in_words(stated)}"
    )
    if not set(stated) <= set(named):
        raise CalibrationError(text)
    if len(stated) == len(named) and stated not in (named, tuple(sorted(named))) and not any_order:
        raise CalibrationError(f"{text}; for a device that was turned round, set turned = true")


def _count(ports: int) -> tuple[int, ...]:
    return tuple(range(1, ports + 1))
