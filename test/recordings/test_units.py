import numpy as np
import pytest

from imu_suite.errors import UserError
from imu_suite.recordings import _units
from imu_suite.recordings._logs import text as _text
from saved_forms import HEADER, G, as_text, assert_same, motion, read, save, scaled

DEGREES = 180 / np.pi
MOVING, STILL = motion(12), motion(12, tilt=0, offset=0.08)
NO_UNITS = "time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z"


def stating(accel, gyro):
    return ",".join(["t", *(f"a{a} ({accel})" for a in "xyz"), *(f"g{a} ({gyro})" for a in "xyz")])


@pytest.mark.parametrize("header", [HEADER, NO_UNITS])
@pytest.mark.parametrize(
    ("accel", "accel_name"), [(1, "m/s2"), (1 / G, "g"), (16384 / G, "16384/g")]
)
@pytest.mark.parametrize(
    ("gyro", "gyro_name"), [(1, "rad/s"), (DEGREES, "deg/s"), (131 * DEGREES, "131/deg/s")]
)
def test_gravity_and_its_turning_decide_and_say_so(
    tmp_path, header, accel, accel_name, gyro, gyro_name
):
    result = read(save(tmp_path, as_text(scaled(MOVING, 1, accel, gyro), header)))
    assert_same(result.rows, MOVING)
    said = " ".join(result.notes)
    assert (f"accel taken as {accel_name}," in said) == (header != HEADER or accel != 1)
    assert (f"gyro taken as {gyro_name}," in said) == (header != HEADER or (accel, gyro) != (1, 1))


@pytest.mark.parametrize(
    ("rows", "header", "option"),
    [
        (STILL, NO_UNITS, "gyro"),
        (scaled(STILL, accel=1 / G), HEADER, "gyro"),
        (scaled(STILL, gyro=DEGREES), HEADER, "gyro"),
        (scaled(motion(12, tilt=0), gyro=DEGREES), HEADER, "gyro"),
        (scaled(STILL, gyro=131 * DEGREES), stating("m/s2", "deg/s"), "gyro"),
        (STILL, stating("m/s2", "deg/s"), "gyro"),
        (MOVING, stating("m/s2", "deg/s"), "gyro"),
        (scaled(MOVING, gyro=DEGREES), stating("m/s2", "rad/s"), "gyro"),
        (scaled(MOVING, gyro=50 * DEGREES), stating("m/s2", "deg/s"), "gyro"),
        (scaled(MOVING, gyro=60 / (2 * np.pi)), HEADER, "gyro"),
        (scaled(MOVING, gyro=1000).round(3), NO_UNITS, "gyro"),
        (MOVING, stating("g", "rad/s"), "accel"),
        (scaled(MOVING, accel=1 / G), stating("m/s2", "rad/s"), "accel"),
        (scaled(MOVING, accel=1000 / G), HEADER, "accel"),
        (scaled(MOVING, accel=1365 / G), HEADER, "accel"),
        (STILL - [0, 0, 0, G, 0, 0, 0], NO_UNITS, "accel"),
    ],
)
def test_where_the_data_cannot_decide_or_the_header_lies_it_asks(tmp_path, rows, header, option):
    with pytest.raises(UserError, match=f"give --{option}-unit"):
        read(save(tmp_path, as_text(rows, header)))


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        (scaled(MOVING, gyro=2), "0.5 times as far"),
        (scaled(MOVING, gyro=1 / 4), "4 times as far"),
        (scaled(MOVING, accel=2), "which is 2 g"),
        (scaled(MOVING, accel=1 / 0.3048), "which is 3.3 g"),
        (np.vstack([MOVING, scaled(STILL[:200], accel=1 / G)]), "after a restart"),
    ],
)
def test_a_wrong_range_or_a_change_of_unit_is_pointed_out(tmp_path, rows, warning):
    result = read(save(tmp_path, as_text(rows)))
    assert_same(result.rows, rows)
    assert warning in result.warnings[0]


@pytest.mark.parametrize("name", ["ankle/left_shank", "flight/brocket_mpu6050_clipped/imu"])
def test_degrees_are_doubted_in_violent_motion_only_if_they_are_radians(tmp_path, data, name):
    rows = np.loadtxt(data / f"{name}.csv.gz", delimiter=",", skiprows=1)[6666:8666]
    header = stating("m/s2", "deg/s")
    assert "suits rad/s" in read(save(tmp_path, as_text(rows, header))).warnings[0]
    assert not read(save(tmp_path, as_text(scaled(rows, gyro=DEGREES), header))).warnings


def test_counts_printed_without_their_sign_get_it_back(tmp_path):
    counts = scaled(MOVING, 1000, 16384 / G, 131 * DEGREES).round() % 2**16
    result = read(save(tmp_path, as_text(counts, NO_UNITS, "{:.0f}")))
    assert_same(result.rows, MOVING, 1e-3)
    assert any("negative" in note for note in result.notes)


def test_an_option_settles_it(tmp_path):
    path = save(
        tmp_path, as_text(scaled(STILL, 1, 1000 / G, 16.4 * DEGREES), stating("g", "rad/s"))
    )
    result = read(path, accel_unit="mg", gyro_unit="16.4/dps")
    assert_same(result.rows, STILL)
    assert not result.warnings


def test_an_option_that_the_data_contradicts_is_obeyed_with_a_warning(tmp_path):
    result = read(save(tmp_path, as_text(MOVING)), accel_unit="g", gyro_unit="deg/s")
    assert_same(result.rows, scaled(MOVING, 1, G, 1 / DEGREES))
    assert "--accel-unit" in result.warnings[0]


@pytest.mark.parametrize(
    "option", [{"accel_unit": "furlongs"}, {"gyro_unit": "0/dps"}, {"rate": 0}]
)
def test_a_bad_option_is_named(tmp_path, option):
    with pytest.raises(UserError, match="--" + next(iter(option)).replace("_", "-")):
        read(save(tmp_path, as_text(MOVING)), **option)


@pytest.mark.parametrize(
    "rows",
    [
        motion(12, tilt=0, offset=0.35),
        STILL + np.array([0, 0, 0, 0, 0, 0, 3.0]),
        STILL + np.array([0, -27, 0, 0, 0, 0, 3.0]),
        STILL - [0, 0, 0, G, 0, 0, 0],
        scaled(STILL, accel=0, gyro=0),
        STILL[:1],
        motion(600, rate=1, tilt=0),
    ],
    ids=["20 deg/s offset", "turntable", "centrifuge", "free fall", "zeros", "one row", "1 Hz"],
)
def test_an_unusual_clean_log_raises_no_alarm(tmp_path, rows):
    result = read(save(tmp_path, as_text(rows)))
    assert_same(result.rows, rows)
    assert result.warnings == result.notes == []


def test_motion_after_the_first_look_still_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(_units, "_SURVEY_ROWS", 500)
    monkeypatch.setattr(_text, "CHUNK_BYTES", 30_000)
    rows = np.vstack([scaled(motion(30, tilt=0), gyro=0), motion(30) + np.array([30, *[0] * 6])])
    in_degrees = scaled(rows, gyro=DEGREES)
    assert_same(read(save(tmp_path, as_text(in_degrees, NO_UNITS))).rows, rows)
    with pytest.raises(UserError, match="deg/s"):
        read(save(tmp_path, as_text(in_degrees)))


@pytest.mark.parametrize(
    "name",
    "calibration/mpu6050_still navigation/drive/imu ankle/left_foot flight/hedy/imu "
    "flight/piccard/imu flight/brocket_mpu6050_clipped/imu flight/ncsu_jackpot_4/imu".split(),
)
def test_real_logs_read_in_si_and_are_not_misread_in_other_units(tmp_path, data, name):
    path = data / f"{name}.csv.gz"
    rows, result = np.loadtxt(path, delimiter=",", skiprows=1), read(path)
    assert_same(result.rows, rows, 1e-9)
    assert result.warnings == result.notes == []
    for wrong in ({"accel": 1 / G}, {"gyro": DEGREES}):
        try:
            result = read(save(tmp_path, as_text(scaled(rows[:3000], **wrong))))
        except UserError as error:
            assert "-unit" in str(error)  # noqa: PT017
        else:
            assert_same(result.rows, rows[:3000])


@pytest.mark.parametrize(
    ("name", "asks", "options", "columns", "scales"),
    [
        ("mpu6050_g_dps", "", {}, range(1, 7), (G, 1 / DEGREES)),
        ("xio_units_in_header", "", {}, (4, 5, 6, 1, 2, 3), (G, 1 / DEGREES)),
        ("mpu6050_still_18hz", "--gyro-unit", {"gyro_unit": "dps"}, range(1, 7), (G, 1 / DEGREES)),
        (
            "counts_six_faces",
            "--rate",
            {"rate": 100, "gyro_unit": "16.4/dps"},
            range(2, 8),
            (G / 2048, 1 / 16.4 / DEGREES),
        ),
    ],
)
def test_logs_as_their_authors_saved_them(data, name, asks, options, columns, scales):
    path = data / "as_saved" / f"{name}.csv"
    if asks:
        with pytest.raises(UserError, match=asks):
            read(path)
    expected = np.loadtxt(path, delimiter=",", skiprows=1, usecols=columns) * np.repeat(scales, 3)
    assert_same(read(path, **options).rows[:, 1:], expected)
