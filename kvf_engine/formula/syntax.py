"""The LALR(1) grammar of one statement."""

from collections.abc import Iterable
from functools import cache

import lark

from kvf_engine.formula.mistake import Mistake
from kvf_engine.formula.tokens import BITS, Token

# A leading ! keeps a rule's symbols in the tree, where their columns are needed for messages.
# The rules when, otherwise, unless and provided end where a part begins that not all points reach.
_GRAMMAR = r"""
?start: choice | equation
!equation: choice "=" choice
?choice: either
    | when otherwise choice                 -> conditional
    | either "if" either "else" choice      -> python_conditional
when: either "?"
otherwise: choice ":"
?either: unless* both
unless: both "or"
?both: provided* comparison
provided: comparison "and"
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
    last, has_else = Token("", "", 0, 0), False
    for token in tokens:
        kind = terminals.get(token.kind, token.kind)
        try:
            state.feed_token(lark.Token(kind, token.text, token.start, end_pos=token.end))
        except lark.UnexpectedToken:
            raise Mistake(_unexpected(last, token), token.start) from None
        last, has_else = token, has_else or token.kind == "else"
    try:
        tree = state.feed_token(lark.Token("$END", ""))
    except lark.UnexpectedToken:
        raise Mistake(f"something is missing after {last.text}.", last.end) from None
    return _conditions_first(tree) if has_else else tree


def _conditions_first(tree: lark.ParseTree) -> lark.ParseTree:
    """a if c else b becomes c ? a : b, as a tree is evaluated from left to right."""
    for node in list(tree.find_data("python_conditional")):
        then, condition, otherwise = node.children
        node.data = "conditional"
        node.children = [lark.Tree("when", [condition]), lark.Tree("otherwise", [then]), otherwise]
    return tree


def _unexpected(last: Token, token: Token) -> str:
    if token.kind == "," and last.kind == "NUMBER":
        return DECIMAL_COMMA
    if token.kind == last.kind and token.kind in ("<", ">") and token.start == last.end:
        return BITS
    if token.kind == "STOP" and last.kind in ("NAME", ")") and token.start == last.end:
        return f". is not expected after {last.text}. Components are read, but no struct's fields."
    if token.kind == "=":
        return "= is not expected here. Use == to compare, and ; between statements."
    return f"{token.text} is not expected " + (f"after {last.text}." if last.text else "here.")
