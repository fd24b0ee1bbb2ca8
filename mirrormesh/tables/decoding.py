"""From a file's bytes to lines of text."""

import codecs
import re
from collections.abc import Generator
from dataclasses import dataclass
from pathlib import Path

from mirrormesh.errors import DataError, LimitError
from mirrormesh.tables import limits
from mirrormesh.tables.code_pages import reads_as_central, reads_as_western, unusual_words
from mirrormesh.tables.names import quote

ENCODING_ADVICE = "set the encoding option (cp1250, cp1251, shift_jis, gb18030, ...) or save the file as UTF-8"

_CHUNK_BYTES = 2**22
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_OTHER_FORMATS = {
    r'\s*(\[\s*)?\{\s*"|\s*\[\s*\[': "JSON",
    r"(?i)\s*<(\?xml|!doctype|html|table)": "HTML or XML",
}
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1e]")

# Windows-1252 as Windows reads it: its five unassigned bytes become control characters.
_WESTERN = {byte: bytes([byte]).decode("cp1252", errors="ignore") or chr(byte) for byte in range(0x80, 0x100)}
_HIGH = "".join(_WESTERN.values()).replace("\xa0", "")
_NOT_WESTERN = re.compile(
    rf"[{_HIGH}]{{3}}|[\x80-\x9f¤¦¨¬¯¸ƒ†‡ˆ˜]|[£¥±²³¹¼½¾¿Ÿ‚„‰][a-z]|[a-z][¿Ÿ¼¾]|[¡-§÷¶·¹-¿][{_HIGH}]"
)
_AS_WESTERN = "mirrormesh.western"


def _decode_as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return _WESTERN[error.object[error.start]], error.start + 1


codecs.register_error(_AS_WESTERN, _decode_as_western)


def looks_garbled(text: str) -> bool:
    """Whether text that was decoded as Windows-1252 reads like another code page."""
    return _NOT_WESTERN.search(text) is not None


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str
    guessed: bool = False
    """Bytes that are not UTF-8 are taken as Windows-1252."""
    quotes: int | None = None
    """How many double quotes it has; counted only in valid UTF-8."""
    warnings: tuple[str, ...] = ()

    def lines(self) -> Generator[str, None, None]:
        errors = _AS_WESTERN if self.guessed else "strict"
        try:
            with self.path.open(encoding=self.encoding, errors=errors, newline="") as file:
                line = file.readline(limits.MAX_LINE_CHARACTERS).removeprefix("\ufeff")
                while line:
                    if len(line) >= limits.MAX_LINE_CHARACTERS - 1:
                        raise LimitError(
                            f"a line is over the limit of {limits.MAX_LINE_CHARACTERS:,} characters; "
                            "put each row on a line of its own"
                        )
                    yield line
                    line = file.readline(limits.MAX_LINE_CHARACTERS)
        except UnicodeError:
            raise DataError(f"the file is not valid {self.encoding} text; {ENCODING_ADVICE}") from None


def open_text(path: Path, encoding: str | None) -> TextFile:
    with path.open("rb") as file:
        start = file.read(2**14)
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), None)
    name = marked or _codec(encoding) or _unmarked_utf16(start) or "utf-8"
    _refuse_other_formats(start.decode(name if name.startswith(("utf-16", "utf-32")) else "latin-1", "ignore"))
    if name != "utf-8":
        return TextFile(path, name)
    quotes = _count_quotes(path)
    return _guess_code_page(path) if quotes is None and encoding is None else TextFile(path, name, quotes=quotes)


def _guess_code_page(path: Path) -> TextFile:
    """Windows-1252, unless that gives nonsense and Windows-1250 gives the letters of one language."""
    words = unusual_words(path)
    if not reads_as_central(words) or reads_as_western(words):
        return TextFile(path, "utf-8", guessed=True)
    if any(looks_garbled(word.decode("utf-8", _AS_WESTERN)) for word in words):
        warning = "The file is not UTF-8, and was read as cp1250. If names look wrong, set the encoding option."
        return TextFile(path, "cp1250", warnings=(warning,))
    warning = "The file was read as cp1252, but may be cp1250. If names look wrong, set the encoding option to cp1250."
    return TextFile(path, "utf-8", guessed=True, warnings=(warning,))


def _codec(encoding: str | None) -> str | None:
    if encoding is None:
        return None
    try:
        name = codecs.lookup(encoding).name
        if "a,b".encode(name).decode(name) == "a,b" and not re.search("escape|idna|punycode|utf-7", name):
            return {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}.get(name, name)
    except (LookupError, ValueError):
        pass
    raise DataError(f"encoding: {quote(encoding)} is not a text encoding; try utf-8, utf-16 or cp1252")


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_other_formats(start: str) -> None:
    kind = next((kind for pattern, kind in _OTHER_FORMATS.items() if re.match(pattern, start)), None)
    if len(_CONTROL.findall(start)) > len(start) / 50 or start.count("\0") > len(start) / 2:
        kind = kind or "binary data"
    if kind:
        raise DataError(f"the file looks like {kind}, not a table; save the table as CSV, xlsx or Parquet")


def _count_quotes(path: Path) -> int | None:
    """None if the file is not UTF-8."""
    decoder = codecs.getincrementaldecoder("utf-8")()
    quotes = 0
    try:
        with path.open("rb") as file:
            while chunk := file.read(_CHUNK_BYTES):
                text = decoder.decode(chunk)
                quotes += text.count('"') if '"' in text else 0
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return None
    return quotes
