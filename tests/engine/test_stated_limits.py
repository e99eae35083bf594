from pathlib import Path

from kvf_engine import limits


def test_the_docs_state_every_limit():
    page = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
    values = [value for name, value in vars(limits).items() if name.startswith("MAX_")]
    for value in values:
        assert page.count(f"| {value:,} |") >= values.count(value), value
