"""The LALR(1) grammar of one statement."""

from collections.abc import Iterable
from functools import cache

import lark

from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.tokens import Token

# A leading ! keeps a rule's symbols in the tree, where their columns are needed for messages.
_GRAMMAR = r"""
?start: choice | equation
!equation: choice "=" choice
?choice: either
    | either "?" choice ":" choice          -> conditional
    | either "if" either "else" choice      -> python_conditional
?either: both ("or" both)*
?both: comparison ("and" comparison)*
!?comparison: sum (("<" | "<=" | ">" | ">=" | "==" | "!=") sum)*
!?sum: term (("+" | "-") term)*
!?term: factor (("*" | "/" | "%") factor)*
!?factor: juxtaposition | ("+" | "-") factor -> signed
    | "not" factor                          -> negated
juxtaposition: (power | bare_function)+
bare_function: BARE_FUNCTION ("^" exponent)?
?power: atom ("^" exponent)?
!?exponent: power | ("+" | "-") exponent    -> signed
!?atom: NUMBER                              -> number
    | NAME                                  -> name
    | INCREMENT                             -> increment
    | group                                 -> brackets
    | BAR_OPEN choice BAR_CLOSE             -> bars
    | "\\frac" group group                  -> fraction
    | atom COMPONENTS                       -> components
    | FUNCTION group                        -> call
    | FUNCTION "(" ")"                      -> empty_call
!group: "(" _list ")" | "[" _list "]" | "{" _list "}"
!_list: choice ("," choice)*

%declare NUMBER NAME INCREMENT FUNCTION BARE_FUNCTION COMPONENTS BAR_OPEN BAR_CLOSE
"""

DECIMAL_COMMA = (
    "this comma is ambiguous. Write decimals with a point, as in 0.5, and put a space after a "
    "comma between arguments."
)


@cache
def _parser() -> tuple[lark.Lark, dict[str, str]]:
    """The parser, and its names for the symbols."""
    parser = lark.Lark(_GRAMMAR, parser="lalr", lexer="basic")
    return parser, {terminal.pattern.value: terminal.name for terminal in parser.terminals}


def parse(tokens: Iterable[Token]) -> lark.ParseTree:
    parser, terminals = _parser()
    state = parser.parse_interactive("")
    last = Token("", "", 0, 0)
    for token in tokens:
        kind = terminals.get(token.kind, token.kind)
        try:
            state.feed_token(lark.Token(kind, token.text, token.start, end_pos=token.end))
        except lark.UnexpectedToken:
            raise Mistake(_unexpected(last, token), token.start) from None
        last = token
    try:
        return state.feed_token(lark.Token("$END", ""))
    except lark.UnexpectedToken:
        raise Mistake(f"something is missing after {last.text}.", last.end) from None


def _unexpected(last: Token, token: Token) -> str:
    if token.kind == "," and last.kind == "NUMBER":
        return DECIMAL_COMMA
    if token.kind == "=":
        return "= is not expected here. Use == to compare, and ; between statements."
    return f"{token.text} is not expected " + (f"after {last.text}." if last.text else "here.")
