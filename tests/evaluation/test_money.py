import pytest
from helpers import OBARA, PRICES, assert_near, on_clock, says

import simkit
from simkit.pages.unspent import repriced
from simkit.running.bench import Bench
from simkit.solver.solve import SolverOptions

PRICED = on_clock("calendar", longest_days=60).updated(PRICES | {"site.target_m3": 200})


def with_budget(budget):
    return PRICED.updated({"prices.yearly_budget": budget})


def test_spending_and_shortfall_add_up_to_the_cost_in_money():
    row = simkit.simulate(PRICED, "periodic:days=10,fill_m3=300", years=500)
    by_hand = 8766 * (
        1000 * row.observations.mean + 1000 * row.replenishments.mean + 7.5 * 400 * row.volume.mean
    )
    assert row.spend_per_year.mean == pytest.approx(by_hand)
    whole = by_hand + 1200 * 365.25 * row.shortfall.mean
    assert f"{whole:,.0f} ±" in repr(row)
    assert "USD a year" in repr(row)
    assert simkit.simulate(OBARA, "periodic", years=50).to_dict()["spend_per_year"] is None


def test_a_budget_is_spent_on_the_least_shortfall():
    solution = simkit.solve(with_budget(90_000), cells=40)
    assert says(solution, "makes a day of full shortfall worth")
    best, *rules = simkit.compare(
        solution.scenario, [solution, "periodic:days=14", "threshold:days=9"], years=4000
    ).rows
    assert_near(best.spend_per_year, 0.9965 * 90_000, se=0.004 * 90_000)
    for rule in rules:
        assert rule.spend_per_year.mean > best.spend_per_year.mean or rule.shortfall.low > best.shortfall.high


def test_a_budget_that_no_plan_spends_takes_the_next_cheaper():
    """Below some worth it pays to give the store up, and spending drops to the visits that the clock requires."""
    solution = simkit.solve(
        with_budget(8000).updated({"site.target_m3": 0, "site.smallest_load_m3": 400}), cells=24
    )
    assert says(solution, "This is the next cheaper")
    assert says(solution, "The next dearer spends about")
    assert simkit.simulate(solution.scenario, solution, years=500).spend_per_year.mean < 0.99 * 8000


def test_a_budget_below_the_visits_is_refused():
    with pytest.raises(simkit.InputError, match=r"too small.*6,0\d\d USD"):
        simkit.solve(with_budget(1000), cells=16)


def test_more_money_buys_less_shortfall_and_no_routine_lies_below_the_curve():
    result = simkit.frontier(PRICED, "Ours=periodic:days=14", budgets=[120_000, 60_000], cells=16, years=1000)
    poor, rich, ours = result.rows
    assert (poor.budget, rich.budget, ours.budget) == (60_000, 120_000, None)
    assert poor.spend_per_year.mean < ours.spend_per_year.mean < rich.spend_per_year.mean
    assert rich.shortfall.high < min(poor.shortfall.low, ours.shortfall.low)
    assert [line.get_label() for line in result.plot().lines] == ["the best plan for each budget", "Ours"]
    with pytest.raises(simkit.InputError, match=r"\[prices\]"):
        simkit.frontier(budgets=[1e5])


def test_a_tuned_rule_keeps_within_the_budget_and_uses_it():
    bench = Bench(simkit.solve(PRICED, cells=16), {"years": 2000}, budget=50_000)
    free = simkit.simulate(PRICED, "tuned:threshold", years=2000)
    (rule,) = bench.contenders("tuned:threshold")
    kept = simkit.simulate(PRICED, rule.policy, years=2000)
    assert 0.9 * 50_000 < kept.spend_per_year.mean < 1.01 * 50_000 < free.spend_per_year.low


def test_money_that_no_optimum_spends_goes_to_a_simple_rule():
    """At a worth of 60 a day the optimum gives the store up, though 40,000 a year would keep some of it."""
    poor = simkit.solve(PRICED.updated({"prices.shortfall_per_day": 60}), cells=24)
    assert poor.replenishment.max() == 0
    bench = repriced(Bench(poor, {"years": 1000}, SolverOptions(cells=24), budget=40_000))
    plans = {"rule": bench.contenders("tuned:threshold")[0].policy, "idle": "never:days=60"}
    rule, idle = simkit.compare(bench.scenario, plans, years=2000).rows
    assert rule.spend_per_year.mean < 1.02 * 40_000
    assert rule.cost.high < 0.98 * idle.cost.low
    assert "cannot be had on 40,000 USD" in bench.remarks[0]
    assert repriced(Bench(PRICED, {})) is None
