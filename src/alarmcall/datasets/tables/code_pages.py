"""Decoding a table's text, and telling when its code page is in doubt.

A file that is not Unicode does not say what it is. It is read as Western European (Windows-1252),
and each label is then held against the ways in which Western languages use their letters.
"""

import codecs
import re
import unicodedata
import warnings
from collections.abc import Iterable
from typing import Any

import pandas as pd

from alarmcall.datasets.files import PathLike, unicode_encoding
from alarmcall.errors import InputError, shorten

_WESTERN = "cp1252"
_RIVALS = {
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1254": "Turkish",
    "mac_roman": "old Mac",
}
_OPTION = "--encoding (in Python, read_table's encoding)"
_GUESSED = "code_page_guessed_for"
# Five bytes mean nothing in Windows-1252. They are kept, to show the other readings.
_CHARACTERS = "".join(bytes([byte]).decode(_WESTERN, "ignore") or chr(byte) for byte in range(256))

_LETTER, _VOWEL = r"[a-zß-öø-ÿ]", "[aeiouáéíóú]"
# These mean the same in Central Europe, or stand where its languages would not put them.
# â, ç, ë and î are not among them, because Baltic text has ā, ē, ė and ī in their places.
_SURE = re.compile(
    rf"""[áäéíóôöúüß\xa0°µ²·–—’…€§‰©®«»“”„•] | ‘(?={_LETTER}) | (?<=[m\d\s^-])[³¹](?!{_LETTER})
    | (?<!{_LETTER})[±×÷£¼½¾](?!{_LETTER}{{3}}) | (?<!{_LETTER}{{2}})[ºª](?!{_LETTER}{{2}})
    | ñ(?={_VOWEL}) | ã(?=[oe]) | õ(?=e) | œ(?=u)""",
    re.VERBOSE | re.IGNORECASE,
)
# Western languages do write these so, but the same bytes could also be č, ę, ř and others.
_LIKELY = re.compile(
    rf"""[àåâçëî´¶] | (?<={_VOWEL})[šž] | [šž](?=[tkp]?{_VOWEL})
    | (?<=[aeiou])ï | (?<=ç)ã | (?<=[b-df-np-z])è(?=[bcdglmnqrstvz]|\b)
    | ê(?=[clmnpqtv]|s\b) | (?<=s)ø | [øæ](?=[b-df-hj-np-tv-z]) | ø\b
    | (?<=[b-df-np-t])[ìò]\b | (?<=[oi])ù\b | û(?=[lrt])
    | (?:(?<=[lnc]h)|(?<=rm))ã\b                            # Portuguese
    | (?:\b|(?<=\b[hj-npr-tv]))õ(?=[a-z]*[aiu]\b)           # Estonian
    | (?<=[b-df-np-t])(?:ò(?=[lnrs])|ù(?=n|rr))             # Gaelic
    | ¿(?=.*\?) | ¡(?=.*!) | ø(?=\s?\d) | [†‡™](?!{_LETTER}) | (?<!{_LETTER})[¥¢](?!{_LETTER})""",
    re.VERBOSE | re.IGNORECASE,
)
# These are Turkish ğ, ş and ı, unless some label has an accent that Turkish lacks.
_ICELANDIC = re.compile("[ðþý]", re.IGNORECASE)
_NOT_TURKISH = re.compile("[áéíóúø]", re.IGNORECASE)
# Other alphabets come out as words without a plain letter, and old Macs' text with odd capitals.
_FOREIGN = re.compile(
    r"""[^\0-\x7f]{4} | ^[^\0-\x7f]{2,}$ | \b[À-ÖØ-öø-ÿ]{2,}\b
    | [a-z][À-ÖØ-ÞŠŽ] | [A-Z][À-ÖØ-ÞŠŽ][a-z]""",
    re.VERBOSE,
)


def decode(raw: bytes, encoding: str | None) -> tuple[str, bool]:
    """Return the text, with ``\\n`` between its lines, and whether its code page is a guess."""
    marked = unicode_encoding(raw)
    guessed = False
    try:
        text = raw.decode(marked or encoding or "utf-8")
    except (LookupError, TypeError):
        raise InputError(
            f"{shorten(repr(encoding))} is not an encoding. Some are utf-8, {_WESTERN}, "
            f"{', '.join(_RIVALS)}, shift_jis and gbk"
        ) from None
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        if b"\0" in raw and not (encoding or marked):
            text = "\0"
        elif encoding or marked:
            raise InputError(f"line {line} is not {marked or encoding} text") from None
        elif _is_mostly_utf8(raw):
            raise InputError(
                f"it is UTF-8 but for a stray byte in line {line}. Retype that line, or if the "
                f"whole file has another encoding, name it with {_OPTION}"
            ) from None
        else:
            text, guessed = codecs.charmap_decode(raw, "strict", _CHARACTERS)[0], True
    if "\0" in text:
        raise InputError("it is not a text file or a workbook. Save it as CSV, in UTF-8")
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    # An accent can be stored in two ways, which would split one label into two.
    return unicodedata.normalize("NFC", text), guessed


def _is_mostly_utf8(raw: bytes) -> bool:
    text = raw.decode("utf-8", "replace")
    strays = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - strays >= strays


def mark_as_guessed(table: pd.DataFrame, path: PathLike) -> None:
    """Have `check_spelling` look at this table, and at any selection from it."""
    table.attrs[_GUESSED] = str(path)


def check_spelling(table: pd.DataFrame, names: Iterable[Any]) -> None:
    """Refuse the columns if a label looks garbled, and warn if one could be."""
    if _GUESSED not in table.attrs:
        return
    labels = [
        label
        for name in names
        for label in [name, *(table[name].unique() if table[name].dtype.kind == "O" else ())]
        if isinstance(label, str) and not label.isascii()
    ]
    path = table.attrs[_GUESSED]
    western = [_SURE, _LIKELY]
    if any(map(_NOT_TURKISH.search, labels)):
        western.append(_ICELANDIC)
    for label in labels:
        if _FOREIGN.search(label) or _has_letters_beyond(label, *western):
            readings = ", ".join(
                f"'{_read_as(label, page)}' in {page} ({region})"
                for page, region in {_WESTERN: "Western European", **_RIVALS}.items()
            )
            raise InputError(
                f"'{path}' is not UTF-8, and its code page cannot be told. One label is "
                f"{readings}. Name the right one, or another such as shift_jis, with {_OPTION}."
            )
    for label in labels:
        if _has_letters_beyond(label, _SURE):
            warnings.warn(
                f"'{path}' is not UTF-8, and was read as {_WESTERN} (Western European). If "
                f"'{shorten(label, 30)}' is misspelt, name the code page with {_OPTION}.",
                stacklevel=2,
            )
            return


def _has_letters_beyond(label: str, *usages: re.Pattern[str]) -> bool:
    explained = {match.start() for usage in usages for match in usage.finditer(label)}
    return any(not letter.isascii() and at not in explained for at, letter in enumerate(label))


def _read_as(label: str, page: str) -> str:
    return shorten(bytes(map(_CHARACTERS.index, label)).decode(page, "replace"), 30)
