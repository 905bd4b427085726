import numpy as np
import pytest

from imu_suite.errors import UserError
from saved_forms import HEADER, as_text, assert_same, motion, read, save

ROWS = motion()
LINES = as_text(ROWS).splitlines()


def joined(lines):
    return "\n".join(lines) + "\n"


def stamped(tmp_path, name, times, rows=ROWS, **options):
    lines = [
        f"{time}{line[line.index(',') :]}"
        for time, line in zip(times, as_text(rows, "").splitlines(), strict=True)
    ]
    result = read(save(tmp_path, joined([name + HEADER[1:], *lines])), **options)
    return [each.stamp_ns for each in result.samples]


STEPS_NS = [20_000_000 * n for n in range(len(ROWS))]
EPOCH_NS = [1_700_000_000_123_456_789 + step for step in STEPS_NS]


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("#timestamp [ns]", EPOCH_NS),
        ("time", EPOCH_NS),
        ("t", [f"{ns // 10**9}.{ns % 10**9:09d}" for ns in EPOCH_NS]),
        ("t", [f"1.{str(ns)[1:]}e+18" for ns in EPOCH_NS]),
        ("sec,nanosec", [f"{ns // 10**9},{ns % 10**9}" for ns in EPOCH_NS]),
        ("%time,field.header.stamp", [f"{ns + ns % 7919},{ns}" for ns in EPOCH_NS]),
        ("time", [f"{np.datetime64(ns, 'ns')}Z" for ns in EPOCH_NS]),
        (
            "Date",
            [
                f"{np.datetime64(ns + 7200 * 10**9, 'ns')}+02:00".replace("T", " ")
                for ns in EPOCH_NS
            ],
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_nanosecond_stamps_keep_every_digit(tmp_path, name, times):
    assert stamped(tmp_path, name, times) == EPOCH_NS


@pytest.mark.parametrize(("name", "tick_ns"), [("usec", 10**3), ("ms", 10**6)])
def test_seconds_and_their_fraction_are_added(tmp_path, name, tick_ns):
    times = [f"{ns // 10**9},{ns % 10**9 // tick_ns}" for ns in EPOCH_NS]
    assert stamped(tmp_path, f"sec,{name}", times) == [ns - ns % tick_ns for ns in EPOCH_NS]


def test_columns_may_name_a_split_stamp(tmp_path):
    lines = [
        "{},{},imu,".format(*divmod(ns, 10**9)) + line
        for ns, line in zip(EPOCH_NS, LINES[1:], strict=True)
    ]
    result = read(save(tmp_path, joined(lines)), columns="sec,nanosec,_,_" + HEADER[1:])
    assert [each.stamp_ns for each in result.samples] == EPOCH_NS


@pytest.mark.parametrize(("tick_ns", "bits"), [(10**6, 16), (10**6, 32), (10**3, 32), (10**3, 24)])
@pytest.mark.parametrize("signed", [False, True])
def test_a_counter_that_wraps_is_carried_on(tmp_path, tick_ns, bits, signed):
    half = 2 ** (bits - 1) * signed
    ticks = [2**bits - half + (ns - 10**9) // tick_ns for ns in STEPS_NS]
    wrapped = [(tick + half) % 2**bits - half for tick in ticks]
    assert stamped(tmp_path, "t", wrapped) == [tick * tick_ns for tick in ticks]


def test_midnight_is_crossed_but_a_restart_is_kept(tmp_path):
    clock = [str(np.datetime64(ns - 10**9, "ns"))[11:23] for ns in STEPS_NS]
    assert set(np.diff(stamped(tmp_path, "time", [f"03/04/2024 {c}" for c in clock]))) == {2e7}
    restarted = [ns % (3 * 10**9) for ns in STEPS_NS]
    assert stamped(tmp_path, "millis", [ns // 10**6 for ns in restarted]) == restarted


def test_an_ambiguous_tick_is_settled_by_the_motion_or_asked_for(tmp_path):
    moving, still = motion(4, 1000), motion(4, 1000, tilt=0)
    assert stamped(tmp_path, "t", range(4000), moving)[1] == 10**6
    with pytest.raises(UserError, match="could be s or ms; give --time-unit"):
        stamped(tmp_path, "t", range(4000), still)
    assert stamped(tmp_path, "t", range(4000), still, time_unit="ms")[1] == 10**6
    with pytest.raises(UserError, match="fits ms, not s"):
        stamped(tmp_path, "t (s)", range(4000), moving)


def test_a_time_unit_that_lies_or_a_clock_too_coarse_is_refused(tmp_path):
    with pytest.raises(UserError, match="--time-unit"):
        stamped(tmp_path, "time (s)", [ns // 10**6 for ns in STEPS_NS])
    coarse = [f"12:00:{ns // 10**9:02d}" for ns in STEPS_NS]
    with pytest.raises(UserError, match="too coarse; give --rate"):
        stamped(tmp_path, "time", coarse)
    assert stamped(tmp_path, "time", coarse, rate=50) == STEPS_NS


def test_increments_are_divided_by_the_steady_period(data):
    path = data / "navigation/nasa/dlc_pad.csv"
    result = read(path)
    assert result.samples[0].stamp_ns == 1602596010229300000
    assert_same(result.rows[:, 1:], np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:] / 0.02, 1e-3)
    assert result.warnings == result.notes == []
