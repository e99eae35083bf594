"""Cuts text into tokens, and gives the many spellings of each symbol one form."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

from kvf_engine.formula.graph import VARIABLES
from kvf_engine.formula.mistake import Mistake


class Token(NamedTuple):
    kind: str  # NUMBER, WORD, NEWLINE and so on; a symbol is its own kind
    text: str
    start: int
    end: int
    starts_line: bool = False  # set for a minus that might begin a statement

    @property
    def nesting(self) -> int:
        """1 for an opening bracket, -1 for a closing one, and otherwise 0."""
        return (self.kind in CLOSERS) - (self.kind in CLOSERS.values())


CLOSERS = {"(": ")", "[": "]", "{": "}"}
OPERAND_ENDS = {"NUMBER", "WORD", "NAME", "COMPONENTS", "BAR_CLOSE", *CLOSERS.values()}

# A shader's types, with their numbers of components.
TYPE_SIZES = {
    **dict.fromkeys(("float", "double", "int", "bool"), 1),
    **{f"{kind}{size}": size for kind in ("vec", "float") for size in (2, 3, 4)},
    "mat2": 4,
    "mat3": 9,
}

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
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
_ROOTS = {"√": "sqrt", "∛": "cbrt", r"\sqrt[3]": "cbrt"}
_FRACTIONS = "½⅓⅔¼¾"
_LETTER = rf"[^\W\d_{_SUPERSCRIPTS}{_FRACTIONS}]"
RESTRICTION = (
    "Desmos's restrictions and piecewise values are not read. Cut the surface with bounds, and "
    "write a piecewise value as if(x < 0, a, b)."
)
BITS = "operations on bits are not read. Write i % 2 for i & 1, and i / 2 for i >> 1."
_REFUSALS = {
    "//": "// is ambiguous. Write floor(a/b) to divide, or # for a comment.",
    "/*": "this comment is never closed.",
    r"\sqrt[": "write this root as a power, as in x^(1/4).",
    r"\{": RESTRICTION,
}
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
    "MODULE": r"(?: np | numpy | jnp | torch | sympy | sp | linalg | [mM]athf? ) \. (?=\w) | std::",
    "NUMBER": r"(?: [0-9]+ (?: \.[0-9]* )? | \.[0-9]+ ) (?: [eE] [-+−]? [0-9]+ )?",
    "SYMBOL": "|".join(map(re.escape, [*_ROOTS, *_REFUSALS, *_SIGNS])),
    "UPRIGHT": r"\\ (?: operatorname | mathrm | text ) \{ [a-zA-Z0-9]+ \}",
    "COMMAND": r"\\ [a-zA-Z]+ (?: _\{\w+\} | _\w )?",
    "SUPERSCRIPT": rf"[{_SUPERSCRIPTS}]+",
    "FRACTION": rf"[{_FRACTIONS}]",
    "WORD": rf"(?: {_LETTER} | _ ) (?: _\{{\w+\}} | [^\W{_SUPERSCRIPTS}] )*",
    "COMPONENTS": r"\. [xyzw]+ \b",
    "not": r"! (?= [(\w] )",
    "STOP": r"\.",
}
_TOKEN = re.compile("|".join(f"(?P<{k}>{v})" for k, v in _PATTERNS.items()), re.VERBOSE)
_PROSE = re.compile(r"[ \t]*(?P<first_word>[^\W\d_]{2}\w*+)[\w ,.'-]*+(?=[\r\n]|$)")
_SHADER = re.compile(r"\b(?:bool|void|iTime)\b|#define[ \t]+[A-Z]")
_TYPE = re.compile(r"\b(?:float[234]?|vec[234])\b")
_LOOP_OR_MACRO = re.compile(r"\b(?:for|while)\s*\(|#define")
COMMENT = re.compile(
    rf"/\*[\s\S]*?(?:\*/|\Z)|(?:#(?!define)|//|(?<![^\r\n;])[ \t]*+%)[^\r\n]*|%{_PROSE.pattern}"
)
# A # starts a comment too. Conditionals are directives where one ends, and a spaced `# define`
# where there are whole functions, unless prose follows it.
_DEFINE = r"\#(?:define|undef)(?=[ \t]+[a-zA-Z_])"
_SPACED_DEFINE = r"\#[ \t]+(?:define|undef)(?=[ \t]+[a-zA-Z_])(?![ \t]+[a-z]+[ \t]+[a-z]+\s)"
_CONDITIONAL = r"\#[ \t]*(?:if|ifn?def|elif|else|endif)\b"
_ENDIF = re.compile(r"\#[ \t]*endif\b")
_FUNCTION = re.compile(r"\b(?:float|vec[234]|void)\s++\w++\s*+\([\w\s,]*+\)\s*+\{")
_OPENING_BARS = re.compile(
    r"""\|\|\| | \|\| (?: (?! // | /\* ) [^|;\r\n] )*? (?<= [\w.)\]}] )  # up to an operand's end,
    (?: [ \t]*+ \| (?!\|) | \|\| (?! \s*+ [\w.(!/] ) )  # and then one or two bars that close
    """,
    re.VERBOSE,
)
_SWIZZLE = re.compile(r"\.(?:[rgba]{1,4}|[stpq]{1,4})\b")
_AS_XYZW = str.maketrans("rgbastpq", "xyzwxyzw")
_LINE_END = re.compile(r"[\r\n]")


def scan(text: str, names: set[str], is_shader: bool) -> list[Token]:
    """`names` are the parameters, which tell `x % period` from `x % a comment`."""
    text = "".join(map(_plain, text))
    tokens: list[Token] = []
    words = {"pi", "tau", *names}
    directives = [_DEFINE, *[_SPACED_DEFINE] * bool(is_shader and _FUNCTION.search(text))]
    directive = re.compile("|".join(directives + [_CONDITIONAL] * bool(_ENDIF.search(text))))
    position = 0
    while position < len(text):
        if is_shader and (token := _shader_token(text, position, tokens, directive)):
            tokens.append(token)
            position = token.end
            continue
        match = _TOKEN.match(text, position)
        if match is None:
            raise Mistake(f"{text[position]!r} has no meaning in a formula.", position)
        position = match.end()
        is_remark = match.lastgroup == "REMARK"
        if is_remark and ((is_shader and match[0] == "//") or _is_comment(match, tokens, words)):
            line_end = _LINE_END.search(text, position)
            position = line_end.start() if line_end else len(text)
        else:
            tokens += _tokens(match)
            words.add(match.group())
    if is_shader:
        return tokens
    return [each._replace(text=without_blank(each.text, names)) for each in tokens]


def shader_readings(text: str) -> tuple[bool, ...]:
    """Whether to read the text by GLSL's rules for || and a_, in the order in which to try.

    People also declare a float before plain mathematics, with bars for absolute values.
    """
    code = COMMENT.sub(" ", text)
    if _SHADER.search(code):
        return (True,)
    if not _TYPE.search(code):
        return (False,)
    is_program = _FUNCTION.search(code) or _LOOP_OR_MACRO.search(code) or _ENDIF.search(text)
    return (True,) if is_program else (True, False)


def without_blank(word: str, parameters: Collection[str]) -> str:
    """Mathematica writes a_ for a. They are two names only in a shader, or if both are given."""
    stem = word.removesuffix("_") or word
    return word if word in parameters and (stem in parameters or stem in VARIABLES) else stem


def _shader_token(
    text: str, start: int, before: list[Token], directive: re.Pattern[str]
) -> Token | None:
    """What would be a comment, two bars or a full stop in other formulas."""
    if match := directive.match(text, start):
        return Token("DIRECTIVE", "".join(match[0].split()), start, match.end())
    if not before or before[-1].kind not in OPERAND_ENDS:
        return None
    if text.startswith("||", start) and not _are_bars(text, start, before):
        return Token("or", "||", start, start + 2)
    if match := _SWIZZLE.match(text, start):
        return Token("COMPONENTS", match[0].translate(_AS_XYZW), start, match.end())
    return None


def _are_bars(text: str, start: int, before: list[Token]) -> bool:
    """Whether a || may be that of |x + |y|| or 2||x| - 1|, which pairing the bars will settle."""
    marks = (each.kind for each in reversed(before) if each.kind in ("|", "or", ";", "NEWLINE"))
    return next(marks, "") == "|" or _OPENING_BARS.match(text, start) is not None


def _plain(char: str) -> str:
    """Italic 𝑥 and full-width ＋ as plain ones. One for one, so that columns hold."""
    if char.isascii() or unicodedata.decomposition(char).startswith(("<super>", "<sub>")):
        return char
    plain = unicodedata.normalize("NFKC", char)
    return plain if len(plain) == 1 else char


def _is_comment(match: re.Match[str], before: list[Token], words: set[str]) -> bool:
    if not before or before[-1].kind in ("NEWLINE", ";"):
        return True
    prose = _PROSE.match(match.string, match.end())
    return prose is not None and prose["first_word"] not in words


def _tokens(match: re.Match[str]) -> Iterator[Token]:
    kind, text, (start, end) = str(match.lastgroup), match.group(), match.span()
    if text in _REFUSALS:
        raise Mistake(_REFUSALS[text], start)
    if text in _SYMBOLS:
        yield Token(_SYMBOLS[text], _SYMBOLS[text], start, end)
    elif text in _ROOTS:
        yield Token("WORD", _ROOTS[text], start, end)
    elif kind in ("COMMAND", "UPRIGHT"):
        name = text[1:] if kind == "COMMAND" else text[text.index("{") + 1 : -1]
        yield Token("WORD", name, start, end)
    elif kind in ("SUPERSCRIPT", "FRACTION"):
        plain = "^" * (kind == "SUPERSCRIPT") + f"({unicodedata.normalize('NFKC', text)})"
        yield from (token._replace(start=start, end=end) for token in scan(plain, set(), False))
    elif kind not in ("SKIP", "MODULE"):
        yield Token(kind, text.replace("−", "-"), start, end)
