"""A run's summary in the terminal."""

import textwrap
from pathlib import Path

from scenarios.findings import advice, facts, headline, percent, weakest_spots
from scenarios.run import Run
from scenarios.terminal import output, say

_COLOURS = {"met": "bold green", "not met": "bold red", "undecided": "bold yellow"}
_LABEL_WIDTH = 19


def _say_wrapped(start: str, text: str) -> None:
    width = max(output.width, 60) if output.is_terminal else 1000
    say(textwrap.fill(text, width, initial_indent=start, subsequent_indent=" " * len(start)))


def print_summary(run: Run, out: Path, *, report: bool) -> None:
    say(headline(run), _COLOURS[run.results.verdict] if run.results else "bold")
    say()
    for label, text in facts(run).items():
        _say_wrapped(f"  {label}".ljust(_LABEL_WIDTH), text)
    label = "  Weakest spots"
    for spot in weakest_spots(run, 3).to_dict("records"):
        figures = f"planned {percent(spot['planned_detection'])}"
        if spot.get("trials"):
            figures = f"{percent(spot['detection'])} of {spot['trials']:,} trials, {figures}"
        place = f"({spot['x']:.1f}, {spot['y']:.1f})"
        say(f"{label.ljust(_LABEL_WIDTH)}{spot['id']} at {place}: {figures}")
        label = ""
    if steps := advice(run):
        say("\nWhat to change:", "bold")
        for step in steps:
            _say_wrapped("  - ", step)
    say(f"\nResults are in {out}" + (f". Open {out / 'report.html'}" if report else ""))
