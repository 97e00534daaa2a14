"""Every word of a certificate, in each language."""

from rigorvna.words.table import LANGUAGES, Words, bundled_source, bundled_words, english

__all__ = ["LANGUAGES", "Words", "bundled_source", "bundled_words", "english"]
