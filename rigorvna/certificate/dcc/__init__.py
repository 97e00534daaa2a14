"""The certificate as a Digital Calibration Certificate: PTB's schema 3.3.0, with D-SI 2.2.1."""

from rigorvna.certificate.dcc.document import encode_dcc

__all__ = ["encode_dcc"]
