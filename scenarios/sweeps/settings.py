"""What a sweep consists of: the crossed settings, and a run of each in every replication."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

from pydantic import BaseModel

from scenarios.errors import ScenarioError
from scenarios.schema.loading import NAMED, Source, load_scenario, parse_value
from scenarios.schema.messages import scenario_keys, unknown_key
from scenarios.schema.own import is_object, objects_in, own_label
from scenarios.schema.sections import Scenario
from scenarios.sweeps.fingerprint import fingerprint

MOST_RUNS = 250_000


class RunId(NamedTuple):
    setting: int  # from 0, in the order of the table
    replication: int  # from 1


@dataclass(frozen=True, eq=False)
class Sweep:
    """`scenarios` has an entry for each setting: its scenario, or why it has none."""

    varied: Mapping[str, Sequence[Any]]
    scenarios: Sequence[Scenario | str]
    replications: int

    @property
    def labels(self) -> dict[str, list[str]]:
        return {key: labels(values) for key, values in self.varied.items()}

    @property
    def objects(self) -> Iterator[tuple[str, object]]:
        """Those of one's own, by their keys."""
        for scenario in self.scenarios:
            yield from objects_in(scenario)

    @property
    def runs(self) -> list[RunId]:
        pairs = product(range(len(self.scenarios)), range(1, self.replications + 1))
        return [RunId(*pair) for pair in pairs]

    def scenario(self, run: RunId) -> Scenario:
        scenario = self.scenarios[run.setting]
        if isinstance(scenario, str):
            raise ScenarioError(scenario)
        seed = replication_seed(scenario.seed, run.replication)
        return scenario.model_copy(update={"seed": seed})


def replication_seed(seed: int, replication: int) -> int:
    """The first replication has the scenario's own seed.

    The others are hashed, so that sweeps with the seeds 1 and 2 have no run in common. They have
    at most 15 digits, which a spreadsheet keeps.
    """
    digest = hashlib.sha256(f"{seed} {replication}".encode()).digest()
    return seed if replication == 1 else int.from_bytes(digest[:6])


def label(value: Any, of_object: Callable[[object], str] = own_label) -> str:
    """A varied value as text, for tables and plots."""
    if value is None:
        return "default"
    if is_object(value):
        return of_object(value)
    if isinstance(value, bool | list | tuple | dict):
        return json.dumps(value, default=lambda part: label(part, of_object), ensure_ascii=False)
    if isinstance(value, BaseModel) and any(objects_in(value)):  # a section
        return label({key: part for key, part in value if key in value.model_fields_set}, of_object)
    return str(value)


def labels(values: Sequence[Any]) -> list[str]:
    """Objects that look alike are told apart by their places in the list."""
    texts = [label(value) for value in values]
    counts = Counter(texts)
    return [text if counts[text] == 1 else f"{text} #{n}" for n, text in enumerate(texts, 1)]


def parse_varied(options: Iterable[str]) -> dict[str, list[Any]]:
    """The command line's `KEY=A,B,C`. A comma within brackets or quotes belongs to its value.

    >>> parse_varied(["site.grid=[5,5],[9,9]", "placement.fusion_radius=7.5,auto"])
    {'site.grid': [[5, 5], [9, 9]], 'placement.fusion_radius': [7.5, 'auto']}
    """
    varied: dict[str, list[Any]] = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        if not key or not text:
            raise ScenarioError(f"--vary {option} is not KEY=A,B,C, as in network.loss=0,0.1,0.2.")
        if key in varied:
            raise ScenarioError(f"--vary names {key} twice. Give all its values in one list.")
        values = []
        unclosed = ""
        for piece in text.split(","):
            piece = (unclosed + piece).lstrip()
            value = parse_value(piece)
            if piece.startswith(("[", "{", '"', "'")) and value == piece.strip():
                unclosed = f"{piece},"
            else:
                values.append(value)
                unclosed = ""
        if unclosed:
            raise ScenarioError(
                f"--vary {key}: cannot read {unclosed[:-1]}. Close every bracket and quote, and "
                "put quotes around text in a list."
            )
        varied[key] = values
    return varied


def cross(
    source: Source,
    varied: Mapping[str, Iterable[Any]],
    replications: int,
    overrides: Mapping[str, Any],
) -> Sweep:
    """Load the scenario of every combination of values. The last key changes fastest."""
    lists = {key: _values(key, values, overrides) for key, values in varied.items()}
    runs = replications * math.prod(map(len, lists.values()))
    if not 1 <= runs <= MOST_RUNS:
        raise ScenarioError(
            f"A sweep has from 1 to {MOST_RUNS:,} runs (the limit), and this one has {runs:,}. "
            "Change the number of values or of replications."
        )
    scenarios: list[Scenario | str] = []
    for values in product(*lists.values()):
        setting = {**overrides, **dict(zip(lists, values, strict=True))}
        try:
            scenarios.append(load_scenario(source, setting))
        except ScenarioError as problem:
            scenarios.append(str(problem).replace(", with --set:", ", with --set or --vary:", 1))
    if all(isinstance(scenario, str) for scenario in scenarios):
        raise ScenarioError(scenarios[0])
    return Sweep(lists, scenarios, replications)


def _values(key: str, given: Iterable[Any], overrides: Mapping[str, Any]) -> list[Any]:
    known = set(scenario_keys())
    sections = {name.rpartition(".")[0] for name in known}
    is_entry = key.rpartition(".")[0] in known - sections  # of a table such as faults.stuck
    if key not in known and not is_entry and key.partition(".")[0] not in NAMED:
        raise ScenarioError(f"--vary {unknown_key(key)}")
    if key in overrides:
        raise ScenarioError(f"{key} has both --set and --vary. Remove one.")
    values = [value.tolist() if hasattr(value, "tolist") else value for value in given]
    if len({label(value, fingerprint) for value in values}) < len(values):
        raise ScenarioError(f"--vary {key} has a value twice. For repeats, use --replications.")
    return values
