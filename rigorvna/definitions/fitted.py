"""A fitted standard as the entry of a kit file."""

from pathlib import Path

from rigorvna.definitions.instruments import doubts_text, toml_literal
from rigorvna.definitions.toml import Section
from rigorvna.errors import FileError
from rigorvna.formats import paths
from rigorvna.standards.base import NotStated
from rigorvna.standards.fitted import FittedStandard
from rigorvna.standards.polynomial import Open
from rigorvna.uncertain.internal import correlation_of, u_of


def standard_text(fitted: FittedStandard) -> str:
    """Write a fitted standard as a table of a kit file, with its coefficients' correlation."""
    standard, x = fitted.standard, fitted.coefficients
    kind, letter = ("open", "c") if isinstance(standard, Open) else ("short", "l")
    lines = [
        f"# Fitted with a chi-squared of {fitted.chi_squared:.4g} for {fitted.dof} degrees of "
        "freedom."
    ]
    lines += [f"[standards.{toml_literal(standard.name)}]", f'type = "{kind}"']
    for key in ("sex", "band", "offset_delay", "offset_loss", "offset_z0"):
        lines += (
            [f"{key} = {toml_literal(getattr(standard, key))}"] if getattr(standard, key) else []
        )
    for key, u in (("u_magnitude", standard.u_magnitude), ("asymmetry", standard.asymmetry)):
        lines += [] if isinstance(u, NotStated) else [f"{key} = {toml_literal(u)}"]
    if x.doubts:
        lines.append(doubts_text(x.doubts))
    for k, (value, u) in enumerate(zip(x.value.tolist(), u_of(x).tolist(), strict=True)):
        lines.append(f"{letter}{k} = {toml_literal({'value': value, 'u': u})}")
    if len(x) > 1 and u_of(x).all():
        matrix = correlation_of(x, full=True)
        rows = [f"    {toml_literal(row)}," for row in ((matrix + matrix.T) / 2).tolist()]
        lines += ["correlation = [", *rows, "]"]
    return "\n".join(lines)


def encode_standard(fitted: FittedStandard, path: Path) -> bytes:
    """Return the kit file at `path` with this standard added, or a new kit of it alone."""
    paths.require_suffix(path, ".toml")
    name, z0 = fitted.standard.name, fitted.standard.z0
    if not path.is_file():
        header = f"name = {toml_literal(path.stem)}\nz0 = {toml_literal(z0)}"
        return f"{header}\n\n{standard_text(fitted)}\n".encode()
    top = Section.read(path)
    if name in top.section("standards", {}) or top.number("z0", "ohm", 50.0) != z0:
        raise FileError(
            f"{path}: this kit has a standard '{name}' already, or another z0 than {z0:g} ohm"
        )
    return f"{top.source.rstrip()}\n\n{standard_text(fitted)}\n".encode()
