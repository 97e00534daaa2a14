"""Any tabulated result as a data frame."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from rigorvna.notices import distinct
from rigorvna.tables.columns import columns_of

if TYPE_CHECKING:
    import pandas


def make_dataframe(result: object) -> pandas.DataFrame:
    """Return the columns of a result as a data frame, with its doubts as text."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_dataframe needs pandas: run `pip install pandas`") from error

    columns, keep = columns_of(result)
    kept, *arrays = np.broadcast_arrays(keep, *map(np.asarray, columns.values()))
    frame = pandas.DataFrame({name: x[kept] for name, x in zip(columns, arrays, strict=True)})
    parts = result if isinstance(result, tuple) else [result]  # as the arrays of waveforms
    doubts = distinct(*(getattr(part, "doubts", ()) for part in parts))
    frame.attrs["doubts"] = [f"{x.code}: {x.text}" for x in doubts]
    return frame
