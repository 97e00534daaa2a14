"""What a PDF says, as a library that did not write it finds it."""

import csv

from pypdf import PdfReader


def text_of(path):
    text = " ".join(page.extract_text() for page in PdfReader(path).pages)
    return " ".join(text.replace("\N{MINUS SIGN}", "-").split())


def attachments_of(path):
    return {name: data for name, (data,) in PdfReader(path).attachments.items()}


def attached_rows(path):
    table = attachments_of(path)[f"{path.stem}.table.csv"]
    return list(csv.DictReader(table.decode().splitlines()))
