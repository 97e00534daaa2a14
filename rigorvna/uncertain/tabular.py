"""What all tabulated results share: a table in a notebook, and a data frame."""

from __future__ import annotations

from typing import TYPE_CHECKING, NoReturn, cast

from rigorvna import late_imports
from rigorvna.errors import UnsupportedError
from rigorvna.uncertain.printing import Printed, notebook_html

if TYPE_CHECKING:
    import pandas


class Tabular(Printed):
    """A result that prints as a table, and whose columns `tables/columns.py` knows."""

    __slots__ = ()
    _OTHER_FORMS = ""  # that the refusal of a conversion names too

    def to_dataframe(self) -> pandas.DataFrame:
        """Return all the numbers as a tidy table, unrounded.

        The manual's page "Tables, notebooks and pandas" lists the columns of each kind of result.

        Returns
        -------
        pandas.DataFrame
            Plain numbers, without their correlations. `attrs["doubts"]` lists any doubts, as text.
        """
        return cast("pandas.DataFrame", late_imports.dataframe(self))

    def _repr_html_(self) -> str:
        return notebook_html(self._table(), getattr(self, "doubts", ()))

    def _refuse_conversion(self, *args: object, **options: object) -> NoReturn:
        raise UnsupportedError(
            f"this {type(self).__name__} is no plain array or list: its `to_dataframe()` gives "
            f"the table with all its numbers{self._OTHER_FORMS}"
        )

    # Without these, numpy and pandas make a table of a budget's labels, or one cell of a result.
    if not TYPE_CHECKING:  # which is to go on reporting a loop over a result
        __array__ = __iter__ = _refuse_conversion
