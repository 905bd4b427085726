import pytest
from hypothesis import given
from hypothesis import strategies as st

from imu_suite.estimation._joint.pairing import Pairing
from imu_suite.estimation.gate import GateSettings
from imu_suite.sample import ImuSample

MS = 1_000_000


def stream(milliseconds):
    """The rate about z is the time in s, so that interpolation can be checked."""
    return [ImuSample(t * MS, (0.0, 0.0, 9.8), (0.0, 0.0, t % 10**5 / 1e3)) for t in milliseconds]


def run(leg, foot, **settings):
    warnings = []
    pairing = Pairing(GateSettings(**settings), warnings.append)
    return list(pairing.run(stream(leg), stream(foot))), warnings


@given(st.randoms(use_true_random=True), st.integers(10, 40), st.integers(10, 40))
def test_the_order_of_arrival_changes_nothing(random, leg_step, foot_step):
    # Twice round, as from a looping bag.
    leg, foot = [*range(1, 1700, leg_step)] * 2, [*range(5, 1500, foot_step)] * 2
    expected, _ = run(leg, foot)
    assert [pair.stamp_ns // MS for pair in expected] == foot
    assert [pair.leg_gyro[2] for pair in expected] == pytest.approx([t / 1e3 for t in foot])
    assert [index for index, pair in enumerate(expected) if pair.restarted] == [len(foot) // 2]

    pairing, pairs = Pairing(GateSettings(), lambda _: None), []
    queues = [(pairing.add_leg, stream(leg)), (pairing.add_foot, stream(foot))]
    while queues := [queue for queue in queues if queue[1]]:
        # At random, but with neither running far ahead of the other.
        add, samples = max(
            queues,
            key=lambda queue: (
                len(queue[1]) * (leg_step if queue[0] == pairing.add_leg else foot_step)
                + random.uniform(0, 150)
            ),
        )
        pairs += add(samples.pop(0))
    assert pairs == expected


@pytest.mark.parametrize("corrupt", ["leg", "foot"])
def test_one_corrupt_stamp_costs_one_sample(corrupt):
    clean = list(range(10, 1000, 10))
    spoilt = [10**9 if t == 500 else t for t in clean]
    pairs, _ = run(*((spoilt, clean) if corrupt == "leg" else (clean, spoilt)))
    assert [pair.stamp_ns // MS for pair in pairs] == [
        t for t in clean if corrupt == "leg" or t != 500
    ]


def test_nothing_is_made_up_across_a_dropout_of_the_leg():
    pairs, _ = run([*range(10, 301, 10), *range(600, 900, 10)], range(10, 900, 10))
    assert not any(300 * MS < pair.stamp_ns < 600 * MS for pair in pairs)
    assert len(pairs) == 60


@pytest.mark.parametrize("silent", ["leg", "foot"])
def test_says_once_which_sensor_has_gone_silent(silent):
    short, long = range(10, 1000, 10), range(10, 4000, 10)
    _, warnings = run(*((short, long) if silent == "leg" else (long, short)))
    assert len(warnings) == 1
    assert warnings[0].startswith(f"the {silent} sensor has gone silent")


def test_constant_dt_sets_the_step_and_the_stamps_still_pair():
    pairs, _ = run(range(10, 100, 10), range(15, 90, 10), constant_dt=0.02)
    assert [pair.dt for pair in pairs] == [0.0] + [0.02] * 7
    assert pairs[0].leg_gyro[2] == pytest.approx(0.015)
