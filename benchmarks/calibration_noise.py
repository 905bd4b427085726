"""Our streamed Allan deviation beside allantools', on a real MPU6050 at rest."""

import allantools
import numpy as np

from imu_suite.estimation._calibration.noise import measure_noise
from imu_suite.recordings.reader import open_recording
from recorded import required_data


def compare(path):
    """Our result, and its relative difference from allantools', shape (points, 6)."""
    noise = measure_noise(open_recording(path))
    values = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 7))
    sizes = np.round(noise.curve.tau * noise.samples / noise.duration)
    peer = [allantools.oadev(column, data_type="freq", taus=sizes)[1] for column in values.T]
    return noise, np.abs(noise.curve.deviation / np.transpose(peer) - 1)


def main():
    data = required_data()
    path = data / "calibration" / "mpu6050_still.csv.gz"
    noise, differences = compare(path)
    tau = noise.curve.tau
    at_one = [np.interp(1.0, tau, column) for column in noise.curve.deviation.T[3:]]
    print("gyro Allan deviation at 1 s, °/s:", np.degrees(at_one).round(4))
    for longest in (1.0, tau[-1]):
        worst = differences[tau <= longest].max()
        print(f"largest difference from allantools up to {longest:.0f} s: {worst:.2%}")


if __name__ == "__main__":
    main()
