"""A run's report: one offline page, and its figures as files."""

from pathlib import Path

from placement.base import Progress, no_progress
from scenarios.findings import advice, facts, headline
from scenarios.report.page import Section, write_page
from scenarios.run import Run


def write_report(run: Run, folder: Path, progress: Progress = no_progress) -> None:
    """Write report.html into the folder."""
    figures = "\n\n".join(f"{label}: {text}" for label, text in facts(run).items())
    sections = [Section("The main figures", figures)]
    if steps := advice(run):
        sections.insert(0, Section("What to change", "\n\n".join(steps)))
    write_page(folder / "report.html", "Fusewatch report", headline(run), sections)
