"""Running the command line in the test's own process."""

import warnings

from typer.testing import CliRunner

from rigorvna.cli import app


def rigorvna(*arguments, status=0):
    """The command's output. It must end with the given status, and never with a traceback."""
    with warnings.catch_warnings():
        result = CliRunner().invoke(app, [str(x) for x in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output
