"""Run every notebook in this folder, and fail on any error. The notebooks stay as they are."""

import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError


def problem(path: Path) -> str:
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    if any(cell.get("outputs") for cell in notebook.cells):
        return "it is stored with outputs: clear them"
    with tempfile.TemporaryDirectory() as folder:
        try:
            NotebookClient(notebook, timeout=120).execute(cwd=folder)
        except CellExecutionError as error:
            return str(error)
        return "it writes into its working folder" if any(Path(folder).iterdir()) else ""


def main() -> int:
    failed = False
    for path in sorted(Path(__file__).parent.glob("*.ipynb")):
        found = problem(path)
        print(f"{path.name}: {found or 'ok'}", flush=True)
        failed |= bool(found)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
