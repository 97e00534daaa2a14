"""The certificate as a workbook. Its numbers are unrounded, and only shown rounded."""

from rigorvna.certificate.workbook.document import encode_workbook

__all__ = ["encode_workbook"]
