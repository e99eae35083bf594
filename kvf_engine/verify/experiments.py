"""Every experiment by name, and the files that they leave."""

from collections.abc import Callable, Sequence
from pathlib import Path

from kvf_engine.files.atomic import replacing, together
from kvf_engine.verify import (
    capsule,
    critical,
    eliminated,
    ellipse,
    kernels,
    liquid,
    rigid,
    stability,
    synthetic,
)
from kvf_engine.verify.report import Report

# Each takes `quick`, which asks for coarser meshes and the same checks.
EXPERIMENTS: dict[str, Callable[[bool], Report]] = {
    "synthetic": synthetic.run,
    "disc": ellipse.run_disc,
    "square": ellipse.run_square,
    "critical": critical.run,
    "rigid": rigid.run,
    "kernels": kernels.run,
    "stability": stability.run,
    "eliminated": eliminated.run,
    "capsule": capsule.run,
    "liquid": liquid.run,
}


@together()
def write_reports(reports: Sequence[Report], folder: Path) -> Path:
    """Write the figures as PNG files, and a Markdown page that shows them with the tables."""
    sections = ["# Verification"]
    for report in reports:
        sections.append(report.markdown())
        for name, draw in report.figures.items():
            with replacing(folder / f"{name}.png") as temporary:
                draw().savefig(temporary, dpi=100, bbox_inches="tight")
            sections.append(f"![{name}]({name}.png)")
    page = folder / "report.md"
    with replacing(page) as temporary:
        temporary.write_text("\n\n".join(sections) + "\n", encoding="utf-8")
    return page
