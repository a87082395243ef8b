import numpy as np
import pandas as pd
import pytest
from helpers import OBARA, THRESHOLD_RULE, assert_near

import simkit

QUICK = {"years": 500, "model_records": 2}


def test_replay_of_a_long_simulated_record_agrees_with_simulate(small_solution):
    record = simkit.simulated_record(years=200, step_hours=2, averaged=True, seed=8)
    result = simkit.replay(
        None, record, [small_solution, THRESHOLD_RULE, "periodic:days=10"], clocks=20, model_records=20
    )
    for row in result.rows:
        record_se = (row.model_high - row.model_low) / 3.29
        assert record_se < 0.008
        assert_near(row.predicted, row.cost.mean, record_se)
        assert row.model_low < row.predicted.mean < row.model_high


def alternating(days):
    """Ten days that move the sediment, then ten that do not."""
    times = pd.date_range("2000-01-01", periods=24 * days, freq="h")
    return pd.Series(np.where(np.arange(len(times)) // 240 % 2, 1.0, 300.0), times)


def test_a_record_with_a_known_answer():
    """Daily refills: each lasts a fixed time in flood, and the last one lasts through the calm."""
    row = simkit.replay(None, alternating(200), "periodic:days=1", clocks=4000, **QUICK).rows[0]
    lasts = 1 / OBARA.channel.drain_rate(300.0)
    assert row.observations.mean == pytest.approx(1 / 24)
    # Of each 480 hours the store is full from the first calm visit, 12 hours in on average, to the flood,
    # and for `lasts` after the flood's start and after each of its ten visits. With the chance
    # `lasts` / 24 the last of these outlasts the flood, which spares a further 24 hours.
    assert_near(row.depleted, (240 + 12 - 12 * lasts) / 480, se=1e-4)
    assert not row.consistent


def test_short_gaps_are_bridged_and_long_ones_cut_out():
    record = alternating(200)
    gappy = record.drop(record.index[[*range(10, 20), *range(480, 960)]])
    result = simkit.replay(None, gappy, THRESHOLD_RULE, **QUICK)
    assert (result.bridged_hours, result.skipped_hours) == (10, 480)
    assert result.rows[0].cost == simkit.replay(None, alternating(180), THRESHOLD_RULE, **QUICK).rows[0].cost


def test_a_record_that_never_moves_the_sediment_costs_only_its_visits():
    row = simkit.replay(None, alternating(100) / 100, "periodic:phases=5", **QUICK).rows[0]
    assert row.depleted.mean == row.volume.mean == 0
    assert_near(row.cost, 20 / 240)


def test_advice_is_the_policy_in_cubic_metres_and_days(small_solution, folder):
    small_solution.save("s.nc")
    advice = simkit.advise("s.nc", discharge=1.0, storage_m3=0)
    assert advice.add_m3 == pytest.approx(400 * small_solution.replenishment[0, 0]) != 0
    assert advice.next_observation_days == 2 * small_solution.phases[0, 0]
    assert simkit.advise(small_solution, discharge=5000, storage_m3=0).add_m3 == 0
    assert simkit.advise(small_solution, discharge=1.0, storage_m3=400).add_m3 == 0


@pytest.mark.parametrize(("discharge", "storage"), [(-1, 0), (float("nan"), 0), (3, 401), (3, -1)])
def test_an_impossible_state_is_refused(discharge, storage):
    with pytest.raises(simkit.InputError, match="must be a finite number"):
        simkit.advise(discharge=discharge, storage_m3=storage)


def test_the_card_is_small_nearly_optimal_and_is_what_was_simulated(full_solution):
    card = simkit.card(full_solution, years=8000)
    assert len(card.rows) <= 30
    assert -4 * card.extra_cost.se < card.extra_cost.mean < 0.005 * card.full_table_cost.mean
    for cell in card.rows:
        added, phases = card.policy.decide(min(cell.discharge_to, 1e6), cell.storage_to_m3 / 400)
        assert 400 * added == pytest.approx(max(cell.fill_to_m3 - cell.storage_to_m3, 0))
        assert 2 * phases == cell.next_observation_days
