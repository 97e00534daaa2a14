"""What a PDF or a workbook says, as a library that did not write it finds it."""

import csv
import re

import openpyxl
from pypdf import PdfReader


def text_of(path):
    text = " ".join(page.extract_text() for page in PdfReader(path).pages)
    return " ".join(text.replace("\N{MINUS SIGN}", "-").split())


def attachments_of(path):
    return {name: data for name, (data,) in PdfReader(path).attachments.items()}


def attached_rows(path):
    table = attachments_of(path)[f"{path.stem}.table.csv"]
    return list(csv.DictReader(table.decode().splitlines()))


def sheet_rows(path, name):
    """The cells of each row of a workbook's sheet, by their headings."""
    header, *rows = openpyxl.load_workbook(path)[name].rows
    return [dict(zip((x.value for x in header), row, strict=True)) for row in rows]


def shown(cell):
    """What a spreadsheet shows of a cell."""
    if cell.value is None or isinstance(cell.value, str):
        return cell.value or ""
    places, exponent, marks = re.fullmatch(
        r'0\.?(0*)(E\+00)?"?(.*?)"?', cell.number_format
    ).groups()
    return f"{cell.value:z.{len(places)}{'E' if exponent else 'f'}}{marks}"
