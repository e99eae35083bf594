"""Cuts text into tokens, and gives the many spellings of each symbol one form."""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from kvf_engine.formula.mistake import Mistake


class Token(NamedTuple):
    kind: str  # NUMBER, WORD, NEWLINE and so on; a symbol is its own kind
    text: str
    start: int
    end: int


CLOSERS = {"(": ")", "[": "]", "{": "}"}

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOWERED = str.maketrans(_SUPERSCRIPTS, "0123456789+-")
_SYMBOLS = {
    spelling: spellings.split()[0]
    for spellings in (
        *"+%()[]{}|,;?:<>@",
        "- − – — ‐ ‑",
        r"* .* · ⋅ × ∗ ∙ • \cdot \times",
        r"/ ./ ÷ ∕ ⁄ \div",
        "^ ** .^ ˆ",
        "= :=",
        "==",
        r"<= ≤ \le \leq",
        r">= ≥ \ge \geq",
        r"!= ~= ≠ \ne \neq",
        "and && &",
        r"| ∣ \vert \lvert \rvert",
        r"\frac \dfrac \tfrac",
    )
    for spelling in spellings.split()
}
_ROOTS = {"√": "sqrt", "∛": "cbrt"}
_LETTER = rf"[^\W\d_{_SUPERSCRIPTS}]"
_SIGNS = sorted((each for each in _SYMBOLS if not each[-1].isalpha()), key=len, reverse=True)
_PATTERNS = {
    "NEWLINE": r"\n|\r(?!\n)",
    "SKIP": r"""
        (?: \\ | \.\.\. ) [ \t]* \r?\n | [\s\u200b-\u200d\u2060-\u2062\ufeff$] | \\[,;:!\ ]
        | \#[^\r\n]* | /\*[\s\S]*?\*/
        | \\ (?: left | right | displaystyle | textstyle | q?quad | [bB]igg?[lr]? ) (?![a-zA-Z])
    """,
    # Also operators, so a comment needs an empty statement before it or plain words after it.
    "REMARK": r"// | %",
    "MODULE": r"(?: np | numpy | jnp | torch | sympy | sp | [mM]athf? ) \. (?=[a-zA-Z]) | std::",
    "NUMBER": r"(?: [0-9]+ (?: \.[0-9]* )? | \.[0-9]+ ) (?: [eE] [-+−]? [0-9]+ )?",
    "COMMAND": r"\\ (?: operatorname | mathrm | text ) \{ [a-zA-Z0-9]+ \} | \\ [a-zA-Z]+",
    "SUPERSCRIPT": rf"[{_SUPERSCRIPTS}]+",
    "SYMBOL": "|".join(map(re.escape, [*_SIGNS, *_ROOTS])),
    "WORD": rf"(?: {_LETTER} | _ ) (?: _\{{\w+\}} | [^\W{_SUPERSCRIPTS}] )*",
    "COMPONENTS": r"\. [xyz]+ \b",
    "STOP": r"\.",
}
_TOKEN = re.compile("|".join(f"(?P<{k}>{v})" for k, v in _PATTERNS.items()), re.VERBOSE)
_PROSE = re.compile(r"[ \t]*[^\W\d_]{2}[\w ,.'-]*(?=[\r\n]|$)")
_LINE_END = re.compile(r"[\r\n]")


def scan(text: str, names: set[str]) -> list[Token]:
    """`names` are the parameters, which tell `x % period` from `x % a comment`."""
    text = "".join(map(_plain, text))
    tokens: list[Token] = []
    position = 0
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            raise Mistake(f"{text[position]!r} has no meaning in a formula.", position)
        position = match.end()
        if match.lastgroup == "REMARK" and _is_comment(match, tokens, names):
            line_end = _LINE_END.search(text, position)
            position = line_end.start() if line_end else len(text)
        else:
            tokens += _tokens(match)
    return tokens


def _plain(char: str) -> str:
    """Italic 𝑥 and full-width ＋ as plain ones. One for one, so that columns hold."""
    if char.isascii() or unicodedata.decomposition(char).startswith(("<super>", "<sub>")):
        return char
    plain = unicodedata.normalize("NFKC", char)
    return plain if len(plain) == 1 else char


def _is_comment(match: re.Match[str], before: list[Token], names: set[str]) -> bool:
    if not before or before[-1].kind in ("NEWLINE", ";"):
        return True
    prose = _PROSE.match(match.string, match.end())
    if prose is None:
        return False
    word = re.split(r"\W", prose.group().strip())[0]
    return word not in {"pi", "tau", *names} and all(token.text != word for token in before)


def _tokens(match: re.Match[str]) -> Iterator[Token]:
    kind, text, (start, end) = str(match.lastgroup), match.group(), match.span()
    if text == "//":
        raise Mistake("// is ambiguous. Write floor(a/b) to divide, or # for a comment.", start)
    if text in _SYMBOLS:
        yield Token(_SYMBOLS[text], _SYMBOLS[text], start, end)
    elif text in _ROOTS:
        yield Token("WORD", _ROOTS[text], start, end)
    elif kind == "COMMAND":
        yield Token("WORD", re.findall(r"\w+", text)[-1], start, end)
    elif kind == "SUPERSCRIPT":
        exponent = scan(f"^({text.translate(_LOWERED)})", set())
        yield from (token._replace(start=start, end=end) for token in exponent)
    elif kind not in ("SKIP", "MODULE"):
        yield Token(kind, text.replace("−", "-"), start, end)
