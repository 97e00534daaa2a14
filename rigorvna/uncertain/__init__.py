"""Uncertain arrays, differentiated in reverse and vectorised over a sweep. Knows no RF."""

from rigorvna.uncertain import along_axis, elementary, linalg, shapes  # fill the function table

__all__ = ["along_axis", "elementary", "linalg", "shapes"]
