"""Streaming XML safely: no entities, bounded depth, and a tree only on request."""

import re
from collections.abc import Callable
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np

from traces.base import InputError, quoted
from traces.files import limits
from traces.files.opening import CHUNK, File


def is_xml(file: File) -> bool:
    return bool(re.match(r"\s*<[?!A-Za-z]", file.head))


def root_name(file: File) -> str | None:
    """The outermost element's name, without its prefix."""
    if not is_xml(file):
        return None
    found = re.search(
        r"<(?:[\w.-]+:)?([A-Za-z][\w.-]*)", re.sub(r"(?s)<!--.*?(-->|$)", "", file.head)
    )
    return found[1].lower() if found else None


class Walker:
    """Calls a reader at the start and the end of each element.

    ``path`` holds the names of the open elements, without prefixes. A ``ValueError`` from the
    reader becomes a refusal that names the line. Under ``mark_foreign``, an element of another
    namespace than the root's has a colon before its name, so that it is not mistaken.
    """

    def __init__(self, file: File, mark_foreign: bool = False) -> None:
        self.file = file
        self.mark_foreign = mark_foreign
        self.path: list[str] = []
        self.parser = expat.ParserCreate()
        self.parser.buffer_text = True

    @property
    def line(self) -> int:
        return self.parser.CurrentLineNumber

    def walk(
        self,
        on_start: Callable[[str, dict[str, str]], None],
        on_end: Callable[[str, str], None] | None = None,
    ) -> None:
        path = self.path
        parser = self.parser
        text: list[str] = []
        opened = 0
        home = ""
        own_prefix = ""

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal opened, home, own_prefix
            opened += 1
            prefix, _, name = tag.rpartition(":")
            if not path:
                home = attributes.get("xmlns", "")
                own_prefix = prefix
            elif self.mark_foreign and (
                prefix != own_prefix or (home and (attributes.get("xmlns") or home) != home)
            ):
                name = f":{name}"
            path.append(name)
            if len(path) > limits.MAX_NESTING:
                raise ValueError(f"nested deeper than the limit of {limits.MAX_NESTING} levels")
            text.clear()
            on_start(name, attributes)

        def end(_: str) -> None:
            if on_end:
                on_end(path[-1], "".join(text).strip())
            path.pop()
            text.clear()

        def refuse_entity(*_: object) -> None:
            raise ValueError("XML entities are not allowed; remove the DOCTYPE")

        parser.StartElementHandler = start
        parser.EndElementHandler = end
        parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
        parser.AttlistDeclHandler = refuse_entity  # defaults multiply as entities do
        if on_end:
            parser.CharacterDataHandler = text.append
        with self.file.text() as stream:
            try:
                chunk = stream.read(CHUNK).lstrip("\ufeff \t\n")
                quiet = 0
                while chunk:
                    before = opened
                    parser.Parse(chunk, False)
                    quiet = quiet + len(chunk) if opened == before else 0
                    if quiet > limits.MAX_TOKEN_CHARACTERS:
                        raise ValueError(
                            "a tag or text is longer than the limit of "
                            f"{limits.MAX_TOKEN_CHARACTERS:,} characters"
                        )
                    chunk = stream.read(CHUNK)
                parser.Parse("", True)
            except expat.ExpatError as error:
                raise InputError(
                    f"{self.file}, line {error.lineno}: the XML is cut short or damaged "
                    f"({expat.ErrorString(error.code)}). Export it again."
                ) from error
            except InputError:
                raise
            except ValueError as error:
                raise InputError(
                    f"{self.file}, line {self.line}: {error}. Repair the file or export it again."
                ) from error


def read_tree(file: File, mark_foreign: bool = False) -> Element:
    """The whole document. Each element has its ``line`` among its attributes."""
    file.check_document_size()
    walker = Walker(file, mark_foreign)
    builder = TreeBuilder()

    def start(name: str, attributes: dict[str, str]) -> None:
        builder.start(name, attributes | {"line": str(walker.line)})

    def end(name: str, text: str) -> None:
        builder.end(name).text = text

    walker.walk(start, end)
    return builder.close()


def number(text: str | None) -> float:
    """A coordinate, NaN if absent. Programs in some locales write a decimal comma."""
    try:
        return float(text.replace(",", ".")) if text else np.nan
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a number") from None
