"""The plans that a report weighs and compares."""

from dataclasses import replace
from typing import NamedTuple

from policies import never
from policies.schedule import NO_DEADLINE, as_schedule
from simkit.evaluation.compare import simple_rules
from simkit.model.scenario import Scenario
from simkit.pages.card import CardDraft, draft_card
from simkit.running.bench import Bench
from simkit.running.entrants import Contender, on_the_day, without_dates
from simkit.running.policy_specs import Policies, labelled, solved
from simkit.solver.solve import SolverOptions, solve_with, usual_cells


class Member(NamedTuple):
    contender: Contender
    kind: str | None
    """As a candidate; None for a plan of random waits, which is never advice."""
    called: str | None = None
    """For a routine of the user's, what to call it in a sentence."""

    @property
    def name(self) -> str:
        return self.contender.policy.name


class Lineup(NamedTuple):
    members: list[Member]
    """The scenario's own optimum is first, and the card second."""
    leading: int
    """The number of the optimum that the card is made from."""
    card: CardDraft


def line_up(bench: Bench, own_clock: str, routines: Policies, cfs: bool) -> Lineup:
    """`bench` is on the clock that leads. `own_clock` is the one that the user's scenario names."""
    named = labelled(routines) if routines else []
    users = bench.labelled_contenders(named) if named else []
    scenario, lead = bench.scenario, bench.scenario.clock.kind
    rules = [
        "tuned:threshold",
        "tuned:periodic",
        *(
            rule
            for kind in ("calendar", "gauge")
            for rule in simple_rules(scenario, kind)
            if "calendar" not in rule
        ),
    ]
    optima = {
        kind: "optimal" if kind == own_clock else f"optimal:clock={kind}"
        for kind in ("calendar", "gauge", "erlang")
    }
    made = bench.contenders(
        {optima[kind]: f"optimal:clock={kind}" for kind in ("calendar", "gauge")}
        | {rule: rule for rule in rules}
    )
    members = {
        each.policy.name: Member(each, "optimum" if each.solution else each.policy.name.partition(":")[2])
        for each in made
    }
    members[optima["erlang"]] = Member(_paper_optimum(scenario, optima["erlang"]), None)

    draft = draft_card(bench.optimum(), bench.effort, cfs)
    idle = replace(
        as_schedule(never(days=NO_DEADLINE)), name="never", description="Make no visits, and add nothing."
    )
    ordered = [
        members.pop(optima[own_clock]),
        Member(Contender(draft.policy, like=draft.solution, counts_on_limits=True), "card"),
        *members.values(),
        Member(Contender(idle), "nothing"),
    ]
    for number, ((label, _), (policy, solution, *_)) in enumerate(zip(named, users, strict=True), 1):
        if any(policy.name == member.name for member in ordered):
            policy = replace(policy, name=f"{policy.name} (routine {number})")
        called = f"“{label}”" if label else "today's routine" if len(users) == 1 else f"routine {number}"
        ordered.append(
            Member(Contender(policy, solution), None if policy.clock == "erlang" else "routine", called)
        )
        if policy.clock == "erlang":
            words = policy.description.replace(" on average", "")
            punctual = replace(
                on_the_day(policy, scenario), name=f"{policy.name}, on the day", description=words
            )
            ordered.append(Member(Contender(punctual), "threshold"))
    return Lineup(ordered, [member.name for member in ordered].index(optima[lead]), draft)


def _paper_optimum(scenario: Scenario, name: str) -> Contender:
    """Its clock has no date, so it is solved for the site without any."""
    erlang = (without_dates(scenario) if scenario.dated_keys else scenario).with_clock("erlang")
    policy, solution, *_ = solved(solve_with(erlang, SolverOptions(cells=usual_cells(erlang) // 2)))
    words = policy.description + (" It is solved without regard to dates." if scenario.dated_keys else "")
    return Contender(replace(policy, name=name, description=words), solution)
