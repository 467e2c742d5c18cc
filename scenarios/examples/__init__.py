"""The bundled examples: a folder each, with a scenario.toml and the files that it needs."""

from pathlib import Path

_FOLDER = Path(__file__).parent


def example_names() -> list[str]:
    return sorted(path.parent.name for path in _FOLDER.glob("*/scenario.toml"))


def example_path(name: str) -> Path:
    return _FOLDER / name / "scenario.toml"
