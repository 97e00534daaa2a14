"""The bundled languages: complete, sound, and without a word that nothing uses."""

import re
import tomllib
from pathlib import Path

import pytest

import rigorvna
from rigorvna.calibration.methods import all_methods
from rigorvna.certificate.language import copy_words, read_words
from rigorvna.instrument.figures import EFFECTS
from rigorvna.notices.codes import DOUBTS
from rigorvna.standards.exactness import _DIRECTIONS
from rigorvna.tables.conformity import RULES
from rigorvna.words import LANGUAGES, bundled_source, bundled_words, english, stored

PACKAGE = Path(rigorvna.__file__).parent


def test_every_file_is_a_language():
    assert {x.stem for x in (PACKAGE / "words").glob("*.toml")} == set(LANGUAGES)


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_language_lacks_no_word_and_no_placeholder(language, tmp_path):
    assert bundled_words(language).texts.keys() == english().texts.keys()
    copy_words(language, tmp_path / "copy.toml")
    assert read_words(tmp_path / "copy.toml").code == language
    assert "the laboratory must check them" in bundled_source(language).lower()


@pytest.mark.parametrize("language", LANGUAGES[1:])
def test_no_sentence_is_left_in_english(language):
    texts = bundled_words(language).texts
    same = [re.sub(r"\{\w+\}", "", x) for key, x in english().texts.items() if texts[key] == x]
    assert not [x for x in same if len(re.findall("[a-z]{2,}", x)) > 2]


def test_the_keys_are_those_that_the_code_uses():
    files = [x for x in PACKAGE.rglob("*") if x.suffix in (".py", ".typ")]
    source, tables = (
        "".join(x.read_text("utf-8") for x in files),
        tomllib.loads(bundled_source("en")),
    )
    parts = {"symmetry", "one direction", *(x for own in _DIRECTIONS.values() for x in own)}
    families = {"methods": all_methods(), "rules": RULES, "doubts": DOUBTS}
    families |= {"effects": EFFECTS, "exact": parts}
    families["groups"] = [x for x in tables["groups"] if x in source.replace("_", " ")]
    computed = {f"{name}.{key}" for name, keys in families.items() for key in keys}
    written = set(re.findall(rf'"((?:{"|".join(tables)})\.\w+)"', source))
    assert set(english().texts) - written - computed == set()
    called = set(re.findall(r'(?:words|say|english\(\))\(\s*"(\w+\.\w+)"', source))
    assert (computed | called) - set(english().texts) == set()


# Archives hold these very phrases.
@pytest.mark.parametrize(
    ("translate", "phrase", "german"),
    [
        (
            stored.verification_text,
            "By a spare known reflection among the standards.",
            "Durch eine überzählige bekannte Reflexion unter den Normalen.",
        ),
        (
            stored.verification_text,
            "By a spare known reflection among the standards, at 1.5 GHz, 2 GHz to 3 GHz.",
            "Normalen, bei 1,5 GHz; 2 GHz bis 3 GHz.",
        ),
        (
            stored.verification_text,
            "With '3.5 mm {en}' against its reference values, at 9 points from 0.5 Hz to 2.5 GHz: "
            "En is at most 0.42.",
            "„3.5 mm {en}“ gegen dessen Referenzwerte (9 Punkte von 0,5 Hz bis 2,5 GHz): En "
            "beträgt höchstens 0,42.",
        ),
        (
            stored.standard_band_text,
            "load at 2.4 mm on port 1 and 2 at 1.5 GHz and 1 more bands",
            "load at 2.4 mm an Tor 1 und 2 bei 1,5 GHz und ein weiterer Bereich",
        ),
        (stored.standard_band_text, "load not used", "load nicht verwendet"),
        (stored.impedance_text, "50.5 Ω", "50,5 Ω"),
        (stored.impedance_text, "50.5 Ω, which 'a.b' is taken to have", "50,5 Ω"),
        (
            stored.impedance_text,
            "50.5 Ω, or the lines' own if their kit states no impedance",
            "50,5",
        ),
        (
            stored.impedance_text,
            "That of a perfect guide of the test port's size; the files call it 1.5 Ω",
            "1,5 Ω",
        ),
        (
            stored.impedance_text,
            "The characteristic impedance of the lines, which the kit does not state; the files "
            "call it 50.5 Ω",
            "50,5 Ω",
        ),
        (stored.effect_text, "noise on port 2", "Rauschen an Tor 2"),
        (stored.exact_part_text, "the loss and the delay of 'a'", "Dämpfung und Laufzeit von 'a'"),
        (stored.origin_text, "tier 2, 2020-03-01", "Stufe 2, 01.03.2020"),
        (stored.verification_text, "Some other 1.5 words.", "Some other 1.5 words."),
    ],
)
def test_a_stored_phrase_is_translated(translate, phrase, german):
    assert german in translate(bundled_words("de"), phrase)
    assert translate(english(), phrase) == phrase
