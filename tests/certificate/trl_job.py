"""Turns the simulated job of a certificate into one of TRL."""

import numpy as np

F = np.linspace(1e9, 4e9, 16)


def as_trl(reflect='type = "reflect"\nasymmetry = 0', line="impedance = { value = 50, u = 0.1 }"):
    def cause(lab, length=0.025, stated=0.025):
        t = np.exp(-2j * np.pi * F * length / 299792458)
        with (lab.folder / "kit.toml").open("a") as kit:
            kit.write(f"[standards.reflect]\n{reflect}\n")
            kit.write(f'[standards.line]\ntype = "line"\nlength = {stated}\n{line}\n')
        lab.vna.switch_terms().write(lab.folder / "switch.s2p")
        rest = lab.text[lab.text.index("[certificate]") :]
        lab.text = '[calibration]\nmethod = "trl"\nkit = "kit.toml"\ninstrument = "vna.toml"\n'
        lab.text += 'switch_terms = "switch.s2p"\n'
        lab.add("standard", "thru", [[0, 1], [1, 0]]).add("standard", "reflect", -np.eye(2))
        lab.add("standard", "line", t[:, None, None] * (1 - np.eye(2))).text += rest
        return lab

    return cause
