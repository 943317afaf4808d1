"""Read a TOML file as editors save it, or say which line is wrong and why."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from solvers.errors import InputError
from studies.runner.inputs.spelling import DECIMAL_COMMA, read_float

_LARGEST_FILE = 2**20
_UNDECODED = "\N{REPLACEMENT CHARACTER}"
_SAVE_AS_UTF8 = "The file's encoding is not UTF-8, and its code page is unknown: save it as UTF-8."

# The mark of UTF-32 LE starts with that of UTF-16 LE, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u3000\u2212\u2013", "   --", "\u200b\ufeff")
_TOKEN = re.compile(
    r"""(?P<kept>\#.*|"{3}(?s:.*?)"{3}|'{3}(?s:.*?)'{3}|"(?:[^"\\\n]|\\.)*"|'.*?')"""
    r"""|[\u201c\u201e\u2018](?P<curly>[^"\n]*?)[\u201d\u201c\u2019]"""
    r"|^```\w*$|[^\x00-\x7f]",
    re.MULTILINE,
)
_ADVICE = {
    _UNDECODED: _SAVE_AS_UTF8,
    r'=\s*"[^"]*\\': "Write a path with / for \\, or put it in 'single quotes'.",
    r"=\s*\{[^}]*$": "A table in { } ends on the line where it starts, but for the lists in it.",
    r"=\s*[\[{]": "Check its commas, brackets and quotes. Keys take =, and numbers no units.",
    r"=\s*[+-]?[\d.]*\d(,|[ ']\d{3})": DECIMAL_COMMA,
    r"=\s*[+-]?(\.\d|\d+\.(?!\d))": "Write a digit on both sides of the decimal point.",
    r"=\s*[+-]?0\d": "Write numbers without leading zeros.",
    r"=\s*[+-]?\d": "Write a plain number, without units or arithmetic.",
    r"(?i)=\s*(true|false|yes|no|on|off)\s*$": "Write true or false, in lower case.",
    r"(?i)=\s*[+-]?(nan|inf)": "NaN and infinity are not allowed: write a finite number.",
    r"=\s*[A-Za-z]": 'Put text in "quotes".',
    r"=\s*$": "The value is missing.",
    r"^[^=\[]*$": "Each line is `key = value`, a [table] or a # comment.",
}


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream:
            content = stream.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(content) > _LARGEST_FILE:
        raise InputError(f"{path} is too large to be a case file")
    text = decode(content)
    if "\0" in text:
        raise InputError(f"{path} is not a text file: a case is written in TOML")
    text = _as_typed(text)
    try:
        tables = tomllib.loads(text, parse_float=read_float)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}{_explain(str(error), text)}") from None
    # Undecoded bytes do no harm in comments, but a value must not be guessed.
    if _UNDECODED in repr(tables):
        lines = enumerate(text.split("\n"), start=1)
        number = next((n for n, line in lines if _UNDECODED in line.partition("#")[0]), "?")
        raise InputError(f"{path}, line {number}: {_SAVE_AS_UTF8}")
    return tables


def decode(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    text = content.decode(encoding, errors="replace")
    # DOS ends a file with Ctrl-Z.
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def _as_typed(text: str) -> str:
    """Without what word processors and web pages add. Strings and comments are left as they are."""

    def plain(token: re.Match[str]) -> str:
        if token["curly"] is not None:
            return f'"{token["curly"]}"'
        return token["kept"] or token[0].translate(_TYPOGRAPHY).partition("```")[0]

    return _TOKEN.sub(plain, text)


def _explain(complaint: str, text: str) -> str:
    lines = text.split("\n")
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", complaint)
    if not place:
        return f" is not valid TOML: {complaint}"
    number = int(place[1] or len(text.rstrip().split("\n")))
    line = lines[number - 1]
    advice = _advice(complaint[: place.start()], line.partition("#")[0])
    shown = "".join(c if c.isprintable() else " " for c in line[:120]).strip()
    return f", line {number}: {shown}\nThis is not valid TOML. {advice}"


def _advice(complaint: str, line: str) -> str:
    if "overwrite" in complaint or "twice" in complaint:
        return "It is given twice: keep one."
    unquoted = re.sub(r'"[^"]*"', "", line).replace(_UNDECODED, "")
    if foreign := re.search(r"[^\t -~]", unquoted):
        name = unicodedata.name(foreign[0], "a control character").lower()
        return f"It holds U+{ord(foreign[0]):04X} ({name}): retype it in plain ASCII."
    known = (advice for pattern, advice in _ADVICE.items() if re.search(pattern, line))
    return next(known, f"{complaint}.")
