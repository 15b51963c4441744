"""Bytes to lines of text."""

import codecs
import re

from arraysmith.formats.source import Source, quoted

# UTF-32's little-endian mark starts with UTF-16's, so it has to be tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A declaration of UTF-16 that reads as ASCII is wrong.
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,60}encoding=["']((?i:(?!utf))[\w-]+)""")
# Three foreign letters in a row, of one byte each or of two.
_FOREIGN_WORD = re.compile(rb"(?:[\x80-\xff][\x40-\xff]){3,}|[\x80-\xff]{3,}")
# Fewer characters than this fit many code pages.
_ENOUGH_TO_DETECT = 6
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")


def decode(source: Source, data: bytes) -> str:
    """The file's text, with "\\n" for every kind of line end."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    declared = _XML_ENCODING.match(data)
    encoding = (
        marked or source.encoding or (declared and declared[1].decode()) or _unmarked_encoding(data)
    )
    try:
        text = data.decode(encoding)
    except LookupError:
        raise source.error(
            f"--encoding {quoted(encoding)} is unknown; try utf-8, utf-16, cp1252 or gbk"
        ) from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise source.error(
            f"the text is not valid {encoding}; name its encoding with --encoding, "
            "or save it as UTF-8",
            f"line {line}",
        ) from None
    # DOS ends a file with Ctrl-Z, and some loggers pad one with zeros.
    text = text.rstrip("\x1a\x00")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise source.error(
            f"the byte {ord(control[0]):#04x} is not text, and this is no workbook, NumPy or "
            "MATLAB (-v6 or later) file; save it as CSV, or name its encoding with --encoding",
            f"line {line}",
        )
    if not source.encoding and not declared and not encoding.startswith("utf"):
        source.note(f"not UTF-8, so read as {encoding}; if names look wrong, give --encoding")
    text = _INVISIBLE.sub("", text)
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_encoding(data: bytes) -> str:
    head = data[:4096]
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-le" if odd > even else "utf-16-be"
    if _try_decode(data, "utf-8") is not None:
        return "utf-8"
    lines = b"\n".join(line for line in data[: 2**20].splitlines() if not line.isascii())
    foreign = len(re.findall(rb"[\x80-\xff]", lines))
    chinese = _try_decode(data, "gbk")
    is_chinese = chinese is not None and _reads_as_chinese(chinese)
    # Detectors go by the statistics of prose. They take a table's lone ° or µ for Thai or Big5, so
    # they are asked only about whole words of another script.
    in_words = sum(map(len, _FOREIGN_WORD.findall(lines)))
    if 2 * in_words > foreign and (not is_chinese or foreign >= 2 * _ENOUGH_TO_DETECT):
        import chardet

        detected = (chardet.detect(lines)["encoding"] or "").casefold()
        if detected and _try_decode(data, detected) is not None:
            return "gbk" if chinese and detected.startswith("gb") else detected
    if is_chinese:
        return "gbk"
    return "cp1252" if _try_decode(data, "cp1252") is not None else "latin-1"


def _try_decode(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except (UnicodeError, LookupError):
        return None


def _reads_as_chinese(text: str) -> bool:
    """Western accents also decode as GBK, but to rare characters in the middle of words."""
    sample = "".join(re.findall(r"[^\x00-\x7f]", text)[:2000])
    common = len(sample.encode("gb2312", errors="ignore")) // 2
    inside_words = len(re.findall(r"[A-Za-z][^\x00-\x7f][a-z]", text)[:2000])
    return common - inside_words > len(sample) / 2
