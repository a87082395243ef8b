"""A scenario: the river, the channel, the costs, the clock and the aversion to model error."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from policies.syntax import suggestion
from simkit.model.channel import Channel
from simkit.model.river import River
from simkit.model.section import Count, NonNegative, Section
from simkit.support.errors import InputError
from simkit.support.files import FilePath, marked_encoding, read_bytes, write_text
from simkit.support.toml_editing import toml_value

FORMAT_VERSION = 1
LARGEST_SCENARIO_FILE = 1_000_000


class Costs(Section):
    """In hours of depletion: an hour with an empty store costs 1."""

    _prefix: ClassVar[str] = "costs."

    observation: NonNegative = Field(default=20.0, description="o, hours of depletion per visit")
    replenishment_fixed: NonNegative = Field(default=20.0, description="c₀, per replenishment")
    replenishment_full: NonNegative = Field(default=60.0, description="c₁, for one whole capacity")


class Clock(Section):
    """The wait between observations is a chosen number of exponential phases."""

    _prefix: ClassVar[str] = "clock."

    phase_hours: float = Field(default=48.0, ge=0.01, le=1e6, description="W, mean hours in one phase")
    max_phases: Count = Field(default=10, description="longest wait, in phases")
    min_phases: Count = Field(default=1, description="shortest wait, in phases")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_phases > self.max_phases:
            raise ValueError(
                f"clock.min_phases ({self.min_phases}) must not exceed clock.max_phases ({self.max_phases})."
            )
        return self


class Uncertainty(Section):
    _prefix: ClassVar[str] = "uncertainty."

    aversion: NonNegative = Field(default=1e-4, description="ψ; 0 trusts the flood model fully")


class Scenario(Section):
    """Everything that defines a problem. The defaults are the paper's Obara Dam case."""

    river: River = River()
    channel: Channel = Channel()
    costs: Costs = Costs()
    clock: Clock = Clock()
    uncertainty: Uncertainty = Uncertainty()

    @classmethod
    def load(cls, path: FilePath, changes: Mapping[str, Any] | None = None) -> "Scenario":
        """Read a TOML file, and apply `changes` (as in `updated`) before checking it."""
        return ScenarioDraft.read(path).build(changes)

    @classmethod
    def from_toml(cls, text: str, changes: Mapping[str, Any] | None = None) -> "Scenario":
        return ScenarioDraft.from_toml(text).build(changes)

    def updated(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with some keys changed, as in `updated({"costs.observation": 10})`."""
        return as_draft(self).build(changes)

    def with_aversion(self, aversion: float) -> "Scenario":
        return self.updated({"uncertainty.aversion": aversion})

    def with_phases(self, count: int) -> "Scenario":
        """The same longest and shortest mean wait, with the longest cut into `count` phases."""
        clock = self.clock
        count = Clock(max_phases=count).max_phases
        shortest = 1 if clock.min_phases == 1 else -(-clock.min_phases * count // clock.max_phases)
        hours = clock.phase_hours * clock.max_phases / count
        return self.model_copy(
            update={"clock": Clock(phase_hours=hours, max_phases=count, min_phases=shortest)}
        )

    def to_toml(self, comments: Mapping[str, str] | None = None) -> str:
        """The scenario with every key and its unit. `comments` go above the sections that they name."""
        lines = [f"format_version = {FORMAT_VERSION}"]
        for name, section in self:
            lines += ["", *(f"# {line}" for line in (comments or {}).get(name, "").splitlines()), f"[{name}]"]
            for key, value in section:
                setting = f"{key} = {toml_value(value)}"
                lines.append(f"{setting:<32} # {type(section).model_fields[key].description}")
        return "\n".join(lines) + "\n"

    def save(self, path: FilePath) -> None:
        write_text(path, self.to_toml())


KEYS = tuple(f"{name}.{key}" for name, section in Scenario() for key, _ in section)


@dataclass(frozen=True)
class ScenarioDraft:
    """The keys that a user has set, before defaults are added and values checked.

    Calibration starts from this: a channel may only make sense once the record has supplied what is missing.
    """

    values: Mapping[str, Any] = field(default_factory=dict)
    """By dotted key."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Those given with `--set`, which win."""
    path: FilePath | None = None

    @classmethod
    def read(cls, path: FilePath) -> Self:
        content = read_bytes(path, LARGEST_SCENARIO_FILE, "scenario file")
        try:
            return replace(cls.from_bytes(content), path=path)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        # Keys and values are ASCII, so a legacy code page can only affect comments.
        return cls.from_toml(content.decode(marked_encoding(content) or "utf-8", errors="replace"))

    @classmethod
    def from_toml(cls, text: str) -> Self:
        lines = text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a").splitlines()
        try:
            sections = tomllib.loads("\n".join(lines))
        except (ValueError, RecursionError) as error:
            raise InputError(f"Not a valid TOML scenario: {error}.") from None
        version = sections.pop("format_version", FORMAT_VERSION)
        if version != FORMAT_VERSION:
            raise InputError(
                f"This simkit reads format_version = {FORMAT_VERSION} (a number), not {version!r}."
            )
        for name, section in sections.items():
            if isinstance(section, dict) and name not in Scenario.model_fields:
                raise InputError(f"Unknown section [{name}].{suggestion(name, Scenario.model_fields)}")
        values = dotted(sections)
        for key in values:
            check_key(key)
        return cls(values)

    @property
    def given(self) -> dict[str, Any]:
        return {**self.values, **self.settings}

    def build(self, changes: Mapping[str, Any] | None = None) -> Scenario:
        """The checked scenario, with `changes` applied last."""
        fields = Scenario.model_fields
        sections: dict[str, dict[str, Any]] = {name: {} for name in fields}
        try:
            for dotted_key, value in {**self.given, **(changes or {})}.items():
                name, key = check_key(dotted_key)
                sections[name][key] = value
            return Scenario(**{name: type(fields[name].default)(**sections[name]) for name in fields})
        except InputError as error:
            raise InputError(str(error) if self.path is None else f"{self.path}: {error}") from None


ScenarioLike = Scenario | ScenarioDraft | FilePath | None


def dotted(sections: Mapping[str, Any]) -> dict[str, Any]:
    """Values by dotted key. One that stands outside any section keeps its name."""
    values = {}
    for name, section in sections.items():
        if isinstance(section, dict):
            values.update({f"{name}.{key}": value for key, value in section.items()})
        else:
            values[name] = section
    return values


def check_key(key: str) -> tuple[str, str]:
    """Split a dotted key into its section and field."""
    if key not in KEYS:
        by_field = {known.partition(".")[2]: known for known in KEYS}
        field = key.rpartition(".")[2]
        hint = suggestion(by_field.get(field, key), KEYS) or suggestion(field, by_field)
        raise InputError(f"Unknown key {key}.{hint}")
    section, _, field = key.partition(".")
    return section, field


def parse_number(key: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{key} needs a number, not {text.strip()!r}.") from None


def parse_changes(settings: Iterable[str]) -> dict[str, float]:
    """Read `section.key=value` settings."""
    changes = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"Cannot read the setting {setting!r}; write it as costs.observation=10.")
        check_key(key.strip())
        changes[key.strip()] = parse_number(key.strip(), value)
    return changes


def as_draft(scenario: ScenarioLike) -> ScenarioDraft:
    if scenario is None:
        return ScenarioDraft()
    if isinstance(scenario, ScenarioDraft):
        return scenario
    if isinstance(scenario, Scenario):
        return ScenarioDraft(dotted(scenario.model_dump(exclude_unset=True)))
    if not isinstance(scenario, str | os.PathLike):
        raise InputError(f"Expected a Scenario or the path of one, not a {type(scenario).__name__}.")
    return ScenarioDraft.read(scenario)


def as_scenario(scenario: ScenarioLike) -> Scenario:
    """A scenario from itself, from the path of its file, or the default from None."""
    return scenario if isinstance(scenario, Scenario) else as_draft(scenario).build()
