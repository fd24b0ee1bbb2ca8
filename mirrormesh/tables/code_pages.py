"""Tells Windows-1250 (Central European) from Windows-1252 (Western), by the letters that each makes of a file."""

import re
from collections.abc import Iterable
from pathlib import Path

_SAMPLE_BYTES = 2**22
_WORD = re.compile(rb"[A-Za-z\x80-\xff]+")
_CENTRAL = {
    "Croatian and Slovene": "čćđšž",
    "Czech and Slovak": "áäčďéěíĺľňóôŕřšťúůýž",
    "Hungarian": "áéíóöőúüű",
    "Polish": "ąćęłńóśźż",
    "Romanian": "ăâîşţ",
}
_WESTERN = {
    "French": "àâæçéèêëîïôœùûüÿ",
    "German and Nordic": "åäæéöøüßšž",
    "Icelandic": "áðéíóúýþæö",
    "Italian and Catalan": "àçèéìíïòóùúü",
    "Portuguese": "áâãàçéêíóôõúªº",
    "Spanish": "áéíñóúüªº",
}


def unusual_words(path: Path) -> list[bytes]:
    """The distinct words with a byte beyond ASCII, from the first few megabytes that have any."""
    with path.open("rb") as file:
        while chunk := file.read(_SAMPLE_BYTES):
            if not chunk.isascii():
                return [word for word in set(_WORD.findall(chunk)) if not word.isascii()]
    return []


def reads_as_central(words: list[bytes]) -> bool:
    """Cyrillic or Greek text also turns into accented letters, but with no plain ones among them."""
    spelled = [word for word in words if len(word) > 1]
    latin = sum(min(word) < 0x80 for word in spelled) > len(spelled) / 2
    return latin and _in_one_alphabet(words, "cp1250", _CENTRAL.values())


def reads_as_western(words: list[bytes]) -> bool:
    return _in_one_alphabet(words, "cp1252", _WESTERN.values())


def _in_one_alphabet(words: list[bytes], code_page: str, alphabets: Iterable[str]) -> bool:
    characters = set(b"".join(words).decode(code_page, "replace").lower()) - set("\xa0€°§„“”‚‘’«»–—…µ×")
    letters = {character for character in characters if not character.isascii()}
    return any(letters <= set(alphabet) for alphabet in alphabets)
