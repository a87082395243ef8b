"""The report to hand over: running everything that it shows, and saying what it means."""

import base64
import math
import os
import platform
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from simkit import plots
from simkit.display.blocks import Block, number
from simkit.display.results import NOT_IN_JSON, Result
from simkit.evaluation.calibrate import Calibration, assess, calibrate, scenario_for_record
from simkit.evaluation.compare import MAIN_POLICIES, Comparison, compare
from simkit.evaluation.replay import Replay, replay
from simkit.evaluation.sample_paths import sample_path
from simkit.evaluation.stress import StressTest, stress
from simkit.evaluation.validate import Validation, validate
from simkit.gauges.read import RecordLike, gauge
from simkit.model.scenario import Scenario, ScenarioLike, as_scenario
from simkit.pages.card import DecisionCard, card
from simkit.pages.templating import write_page
from simkit.running.effort import Effort, RunOptions
from simkit.running.policy_specs import Policies, PolicyLike, resolve_policies
from simkit.support.files import FilePath
from simkit.support.overwriting import check_outputs, files_named_by
from simkit.support.units import HOURS_PER_YEAR
from simkit.support.version import __version__

_SIMPLE_ROUTINES = MAIN_POLICIES[1:]


@dataclass(frozen=True, repr=False, eq=False)
class Report(Result):
    path: str | None
    recommendation: tuple[str, ...]
    cautions: tuple[str, ...]
    card: DecisionCard
    validation: Validation
    comparison: Comparison
    stress: StressTest
    calibration: Calibration | None
    replay: Replay | None
    scenario: Scenario
    effort: Effort
    name: str = field(metadata=NOT_IN_JSON)

    def to_frame(self) -> pd.DataFrame:
        return self.comparison.to_frame()

    def to_html(self, path: FilePath) -> None:
        """Write the report as one self-contained file."""
        write_page(path, "report.html", self, **_report_context(self))

    def _blocks(self) -> list[Block]:
        return [
            *self.recommendation,
            *self.cautions,
            *([f"Written to {self.path}."] if self.path else []),
        ]


def report(
    scenario: ScenarioLike = None,
    output: FilePath | None = None,
    *,
    record: RecordLike | None = None,
    policies: Policies = (),
    title: str | None = None,
    **options: Unpack[RunOptions],
) -> Report:
    """Validate, compare and stress-test, and write the results to `output` as one HTML file.

    `policies`, such as the present routine, join the comparison. With `record`, the policies are replayed over
    it and the scenario's river is set against it; a scenario that has the default river is first fitted to it.
    """
    check_outputs([output], [scenario, record, *files_named_by(policies)])
    effort, given = Effort.of(options), scenario
    record = None if record is None else gauge(record)
    scenario = as_scenario(given) if record is None else scenario_for_record(given, record)
    name = "The Obara Dam case" if scenario == Scenario() else "Your scenario"
    if isinstance(given, str | os.PathLike):
        name = Path(given).name
    fit = None
    if record is not None:
        if scenario.river == Scenario().river:
            fit = calibrate(record, scenario, seed=effort.seed, jobs=effort.jobs)
        else:
            fit = assess(record, scenario)
        scenario, name = fit.scenario, record.source
    others = resolve_policies(scenario, policies, effort.seed, effort.jobs) if policies else []

    validation = validate(scenario, **options)
    routines = resolve_policies(scenario, _SIMPLE_ROUTINES, effort.seed, effort.jobs)
    decision_card = card(validation.solution, **options)
    lineup: list[PolicyLike] = [
        validation.solution,
        decision_card.policy,
        *(contender.table for contender in routines + others),
    ]
    comparison, stress_test = compare(scenario, lineup, **options), stress(scenario, lineup, **options)
    replayed = None if record is None else replay(scenario, record, lineup, **options)
    result = Report(
        path=None if output is None else str(output),
        recommendation=_recommendation(decision_card, comparison),
        cautions=_cautions(scenario, validation, stress_test, fit, replayed),
        card=decision_card,
        validation=validation,
        comparison=comparison,
        stress=stress_test,
        calibration=fit,
        replay=replayed,
        scenario=scenario,
        effort=effort,
        name=title or name,
    )
    if output is not None:
        result.to_html(output)
    return result


def _span(values: list[float], unit: str) -> str:
    low, high = number(min(values)), number(max(values))
    return f"{low} {unit}" if low == high else f"{low} to {high} {unit}"


def _rule(decision_card: DecisionCard) -> str:
    """The card in a few sentences, told by its lowest flows and by what it does with an empty store."""
    cells = decision_card.rows
    waits = _span([cell.next_observation_days for cell in cells], "days")
    filling = [cell for cell in cells if cell.storage_to_m3 == 0 and cell.fill_to_m3]
    if not filling:
        return f"Do not replenish an empty store: at these costs it does not pay. Inspect every {waits}."
    usual, limit = filling[0], filling[-1].discharge_to
    row = [cell for cell in cells if cell.discharge_to == usual.discharge_to]
    trigger = max(min(cell.storage_to_m3, cell.fill_to_m3) for cell in row)
    condition = f"holds {number(trigger)} m³ or less" if trigger else "is empty"
    ceiling = f" Do not fill an empty store at flows above {limit:g} m³/s." if math.isfinite(limit) else ""
    return (
        f"At low flow, inspect about every {number(usual.next_observation_days)} days, and when the store "
        f"{condition}, fill it to {number(usual.fill_to_m3)} m³.{ceiling} The decision card gives the "
        f"amount and the next visit ({waits}) at every flow."
    )


def _recommendation(decision_card: DecisionCard, comparison: Comparison) -> tuple[str, ...]:
    _, followed, *rest = comparison.rows
    volume = followed.volume.mean * HOURS_PER_YEAR * comparison.scenario.channel.capacity
    lines = [
        _rule(decision_card),
        f"Expect {followed.observations.mean * HOURS_PER_YEAR:.0f} visits and {number(volume)} m³ of "
        "sediment a year, "
        f"with the store empty on {followed.depleted.mean * HOURS_PER_YEAR / 24:.0f} days.",
    ]
    best = min(rest[: len(_SIMPLE_ROUTINES)], key=lambda row: row.cost.mean)
    for row in (best, *rest[len(_SIMPLE_ROUTINES) :]):
        against = "the best simple routine" if row is best else row.policy
        # Both differences are paired with the optimum, so their half-widths added bound the gap between them.
        saving = row.cost.mean - followed.cost.mean
        half = sum(r.difference.high - r.difference.mean for r in (row, followed))
        if abs(saving) <= half:
            lines.append(f"Its cost cannot be told apart from that of {against}.")
        else:
            share, doubt = (100 * abs(value) / max(row.cost.mean, 1e-300) for value in (saving, half))
            lines.append(
                f"It costs {share:.1f}% {'less' if saving > 0 else 'more'} than {against} (± {doubt:.2f} "
                "points of sampling error, if the flood model is right)."
            )
        if row is best:
            lines[-1] += f" That routine is: {best.description.partition(' [')[0]}"
    punctual = 1 - decision_card.calendar_cost.mean / max(decision_card.cost.mean, 1e-300)
    if abs(punctual) > 0.005:
        lines.append(
            "These figures let each wait vary at random around its days. Keeping exactly to the card's days "
            f"{'lowers' if punctual > 0 else 'raises'} its cost by {abs(punctual):.0%}."
        )
    return tuple(lines)


def _cautions(
    scenario: Scenario,
    validation: Validation,
    stress_test: StressTest,
    fit: Calibration | None,
    replayed: Replay | None,
) -> tuple[str, ...]:
    """How far the recommendation can be trusted."""
    if validation.verdict == "agree":
        lines = [f"An independent simulation confirms the solver's cost to within {validation.margin:.1%}."]
    else:
        lines = [
            "An independent simulation did not confirm the solver's cost (verdict: "
            f"{validation.verdict}). {validation.hint}"
        ]
    lines += [note for note in validation.solution.notes if note != validation.hint]
    rows = [row for row in stress_test.rows if row.policy == "card"]
    rise = max(row.cost.mean for row in rows) / max(rows[0].cost.mean, 1e-300) - 1
    regret = max(row.regret.mean / max(row.cost.mean, 1e-300) for row in rows)
    lines.append(
        f"Under the worse flood models tried, the cost rises by up to {rise:.0%}, and the card stays "
        f"within {max(regret, 0.001):.1%} of the best policy compared."
    )
    if replayed is not None:
        followed, cheapest = replayed.rows[1], min(replayed.rows[2:], key=lambda row: row.cost.mean)
        trust = (
            "within the model's range"
            if followed.consistent
            else "outside the model's range, so the model's figures are a rough guide only"
        )
        lines.append(
            f"Replayed over the record, the card costs {followed.cost.mean:.3f} where the model expects "
            f"{followed.predicted.mean:.3f}: {trust}. The best of the other rules there, "
            f"{cheapest.policy}, costs {cheapest.cost.mean:.3f}."
        )
    if fit is not None and fit.warnings:
        lines.append("The fit to the record has warnings; they stand under “The river and the record”.")
    # The saturation discharge may come from the record, which does not make the channel the user's own.
    default = Scenario()
    saturation = {"saturation_discharge": scenario.channel.saturation_discharge}
    default = default.model_copy(update={"channel": default.channel.model_copy(update=saturation)})
    assumed = [name for name in ("channel", "costs") if getattr(scenario, name) == getattr(default, name)]
    if assumed and scenario.river != default.river:
        lines.append(
            f"The values for the {' and '.join(assumed)} are assumed, from the Obara Dam case. Set them "
            "for this site before acting."
        )
    return tuple(lines)


def _report_context(report: Report) -> dict[str, Any]:
    from simkit.display.figures import Painter, image

    solution = report.validation.solution
    path = sample_path(report.scenario, report.card.policy, years=0.5, seed=report.effort.seed)
    painters: dict[str, Painter] = {
        "amount": partial(plots.policy_map, solution),
        "wait": partial(plots.policy_map, solution, show="wait"),
        "path": partial(plots.sample_path, path, scenario=report.scenario),
        "distortion": partial(plots.worst_distortion, solution),
        "validation": report.validation.plot,
        "comparison": report.comparison.plot,
        "stress": report.stress.plot,
    }
    if report.calibration is not None and report.replay is not None:
        painters["duration"], painters["replay"] = report.calibration.plot, report.replay.plot
        painters["memory"] = partial(plots.autocorrelation, report.calibration)
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "numba")}
    return {
        "images": {name: base64.b64encode(image(painter)).decode() for name, painter in painters.items()},
        "versions": {"simkit": __version__, "Python": platform.python_version(), **libraries},
        "options": " ".join(_flags(report.effort)),
    }


def _flags(effort: Effort) -> Iterator[str]:
    """The seed, and whatever else differs from the default and changes the numbers."""
    for key, value in asdict(effort).items():
        if key == "seed" or (key != "jobs" and value != getattr(type(effort), key)):
            yield f"--{key.replace('_', '-')}" + ("" if value is True else f" {value}")
