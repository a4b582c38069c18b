"""From bytes in any common encoding to UTF-8 with plain line endings."""

import codecs
import contextlib
import re

from keras_commod.errors import DataError, SettingsError
from keras_commod.reading.cells import words
from keras_commod.reading.options import Notes, option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Windows' code pages, which Excel saves in. Of two that fit equally, the earlier is taken.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1254", "cp1251", "gb18030", "cp932", "cp949", "cp950", "euc_jp"),
    *("cp1253", "cp1255", "cp1256", "cp1257", "cp1258", "cp874", "koi8_r", "cp866"),
    *("mac_roman", "cp850"),
)
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x1a]")
_OTHER_FORMATS = {
    "a web page or XML": re.compile(rb"\s*<(!doctype|html|\?xml|table|head|body|meta)\b", re.I),
    "a PDF": re.compile(rb"%PDF-"),
}


def to_utf8(data: bytes, encoding: str | None, notes: Notes) -> bytes:
    """Decode by the byte-order mark, else by ``encoding``, else by what the bytes allow."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_utf16(data)
    if chosen:
        data = _recode(data, chosen)
    elif not data.isascii():
        try:
            data.decode("utf-8")
        except UnicodeDecodeError:
            page = _code_page(data)
            data = _western(data) if page == "cp1252" else data.decode(page, "replace").encode()
            notes.add(
                f"The text is not UTF-8, and was read as {page}. If names look wrong, give "
                f"{option('encoding')}."
            )
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"")  # files joined end to end have one each
    data = data.rstrip(b"\0\x1a")
    if not data or data.isspace():
        return b""
    for name, start in _OTHER_FORMATS.items():
        if start.match(data[:2000]):
            raise DataError(f"This is {name}, not a table. Download or save it as CSV or xlsx.")
    if b"\0" in data and data.count(0) <= 3 and not _CONTROL.search(data):
        data = data.replace(b"\0", "\ufffd".encode())  # spoils its own cell and no other
    if b"\0" in data:
        raise DataError(
            "This is not text, a workbook, Parquet or an archive of one. Save it as CSV or xlsx, "
            f"or if it is text give its {option('encoding')}."
        )
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _code_page(data: bytes) -> str:
    """The code page that spells the most known column names, else charset-normalizer's choice.

    A price file has only a few words, which is too little for letter statistics alone.
    """
    import charset_normalizer

    lines = [line for line in data[:200_000].splitlines()[:5000] if not line.isascii()]
    lines = [line for line in lines if line.decode("utf-8", "replace").encode() != line]
    sample = b"\n".join(lines[:50])
    texts = {}
    for page in _CODE_PAGES:
        with contextlib.suppress(UnicodeDecodeError):
            texts[page] = sample.decode(page)
    known = {page: _known_names(text) for page, text in texts.items()}
    best = [page for page in texts if known[page] == max(known.values())]
    if "cp1252" in best and _is_western(texts["cp1252"]):
        return "cp1252"
    if known[best[0]]:
        return best[0]
    match = charset_normalizer.from_bytes(sample, cp_isolation=best).best()
    return match.encoding if match else "cp1252"


def _known_names(text: str) -> int:
    """How many cells are names that we know, and would not be without their non-ASCII letters."""
    cells = {cell.strip() for cell in re.split(r'[,;\t|"\n]', text[:2000])}
    return sum(
        words.is_known(cell) and not words.is_known(re.sub(r"[^ -~]", "", cell)) for cell in cells
    )


def _is_western(text: str) -> bool:
    """Western words have an accent here and there; other scripts, misread, are all accents."""
    accented = "".join(word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii())
    return 2 * sum(map(str.isascii, accented)) >= len(accented) or len(accented) == 1


def _western(data: bytes) -> bytes:
    """Windows-1252, though lines that are valid UTF-8 stay so: files get pasted together."""
    start = data[:1_000_000].decode("utf-8", "ignore")
    if start.isascii():
        return data.decode("cp1252", "replace").encode()
    lines = data.splitlines(keepends=True)
    return b"".join(
        line
        if line.decode("utf-8", "replace").encode() == line
        else line.decode("cp1252", "replace").encode()
        for line in lines
    )


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(
            f"Line {line} is not valid {encoding}. Save the file again as UTF-8, or give the "
            f"right {option('encoding')}."
        ) from None
    except (LookupError, ValueError):
        raise SettingsError(
            f"Unknown {option('encoding')} {encoding!r}. Try utf-8, utf-16, cp1252 or cp1250."
        ) from None
