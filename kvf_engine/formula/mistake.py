"""An error at one place in a formula."""


class Mistake(Exception):
    """`position` is the index of the character to blame."""

    def __init__(self, cause: str, position: int) -> None:
        super().__init__(cause, position)
        self.cause = cause
        self.position = position

    def describe(self, text: str) -> str:
        """The cause and its column on one line, then the text there with a caret under it."""
        before = text[: self.position].split("\n")
        left, right = before[-1], text[self.position :].split("\n")[0]
        line = f"line {len(before)}, " if "\n" in text.strip() else ""
        place = f"{line}column {len(left) + 1}"
        left = left if len(left) <= 40 else "..." + left[-37:]
        right = right if len(right) <= 30 else right[:27] + "..."
        excerpt = "".join(char if char.isprintable() else " " for char in left + right).rstrip()
        return f"Formula, {place}: {self.cause}\n    {excerpt}\n    {' ' * len(left)}^"
