"""What people type or paste that is not quite TOML, or not quite a number, but has only one meaning."""

import re
import tomllib

_SPACES = "\u00a0\u2002\u2003\u2007\u2008\u2009\u200a\u202f\u3000\udca0"  # the last is a code page's
_PLAIN = str.maketrans(
    {
        **{chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)},  # full-width forms
        **dict.fromkeys(_SPACES, " "),
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
        **dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u2060", ""),
    }
)
# These are compiled on first use: most profiles need none of them.
_TEXT_OR_COMMENT = (
    r'''(?s)("""(?:[^\\]|\\.)*?"{3,5}|\'\'\'.*?'{3,5}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#[^\n]*'''
    r"""|["\u201c-\u201e][^"\u201c-\u201e\n]*["\u201c-\u201e]|[\u2018\u2019][^'\u2018\u2019\n]*[\u2018\u2019])"""
)
_WORDS = r"""[^\n=,\[\]{}"'\\]{0,200}?"""
_BARE_VALUE = rf"(?m)(?<==)({_WORDS}(?:(?<=\d),\d{_WORDS})?)(?=$|[,}}])"
_BARE_LIST = r"""(=[ \t]*\[)([^\n=\[\]{}"'\\]{1,500})(?=\])"""
_NUMBER = r"([-+]?) ?((?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[-+]?[0-9]{1,3})?) *([a-z%]*)"
_THOUSANDS = r"[1-9][0-9]{0,2},[0-9]{3}"
_MOST_TYPED, _LONGEST_TYPED_LINE = 65_536, 2000  # characters; the search is quadratic in text never closed


def plain(text: str) -> str:
    """With ordinary spaces, minus signs, letters and digits."""
    return text.translate(_PLAIN).strip()


def word(text: str) -> str:
    """For comparing with a fixed list of words."""
    return re.sub(r"[-_ ]", "-", plain(text).lower().removesuffix("."))


def mended(text: str) -> str:
    """Outside text and comments, odd characters become plain, and a bare word or "5 mm" gets quotes.

    Lines keep their numbers. Whether a value makes sense is for its reader to say.
    """
    if len(text) > _MOST_TYPED or max(map(len, text.split("\n"))) > _LONGEST_TYPED_LINE:
        return text
    parts = re.split(_TEXT_OR_COMMENT, re.sub(r"(?m)^ *```\w* *$", "", text))
    parts[::2] = map(_mended_syntax, parts[::2])
    parts[1::2] = map(_straight_quotes, parts[1::2])
    return "".join(parts)


def _straight_quotes(part: str) -> str:
    if part[0] == "#":
        return part
    quote = "'" if part[0] in "'\u2018\u2019" else '"'
    return quote + part[1:-1] + quote


def _mended_syntax(part: str) -> str:
    part = re.sub(_BARE_VALUE, lambda match: _quoted(match[1]), part.translate(_PLAIN))
    return re.sub(_BARE_LIST, lambda match: match[1] + ",".join(map(_quoted, match[2].split(","))), part)


def _quoted(value: str) -> str:
    try:
        tomllib.loads(f"value = {value}")
    except ValueError:
        return f'"{value.strip()}"' if value.strip() else value
    return value


def number(text: str, unit: str | None) -> float:
    """A number in quotes, alone or with the unit that its key names. Raises ValueError with the cause."""
    text = plain(text).lower()
    match = re.fullmatch(_NUMBER, re.sub(r"^(±|\+/-) *", "", text) if unit == "dB" else text)
    if not match:
        raise ValueError("it is not one number")
    sign, digits, given = match.groups()
    if given and given != (unit or "").lower():
        raise ValueError(f"this key is in {unit}, so convert it" if unit else "write the number alone")
    if re.fullmatch(_THOUSANDS, digits):
        raise ValueError(f"it could be {sign}{digits.replace(',', '.')} or {sign}{digits.replace(',', '')}")
    return float(sign + digits.replace(",", "."))


def label(text: str) -> tuple[str, str | None]:
    """Text that decides nothing, and how its bytes from a legacy code page were shown, if it has any."""
    if not (runs := re.findall("[\udc80-\udcff]+", text)):
        return text, None
    # A Western name has an accent here and there. Other scripts fill whole words with such bytes.
    if max(map(len, runs)) <= 2 and 2 * sum(map(len, runs)) < len(text):
        western = (c.encode("utf-8", "surrogateescape").decode("cp1252", "replace") for c in text)
        shown = "".join(
            new if "\udc80" <= old <= "\udcff" else old for old, new in zip(text, western, strict=True)
        )
        return shown, "was read as Western European (Windows-1252)"
    return re.sub("[\udc80-\udcff]", "\ufffd", text), "cannot be shown in full"
