# The New Shepard booster on NASA and Blue Origin's Deorbit, Descent and Landing flight 1.
# Vehicle axes are those of its centre of navigation (CON), with z up on the pad.
/**/navigation_node:
  ros__parameters:
    # The published IMU-to-CON matrix, made orthonormal, as roll, pitch and yaw.
    mounting_deg: [-178.66164, 75.38854, -169.07492]
    imu_position: [-0.08035, 0.28390, -1.42333]
    # The IMU reports increments of velocity and angle.
    averaged_samples: true

    # On the pad. Only the heading is given: the vehicle levels itself.
    initial_position: [31.42284943, -104.75715945, 1126.587]
    initial_position_sigma: 0.2
    initial_velocity: [0.0, 0.0, 0.0]
    initial_attitude_deg: [-57.25]
    initial_attitude_sigma_deg: 0.2
    # Ignition in TAI seconds, from which truth_1hz.csv counts its time.
    time_origin: 1602596210.21

    # A tactical-grade IMU. On the pad it reads 0.025 m/s² less than gravity.
    accel_noise: 0.003
    gyro_noise: 2.0e-5
    accel_bias_sigma: 0.03
    gyro_bias_sigma: 2.0e-5
    accel_bias_walk: 1.0e-4
    gyro_bias_walk: 1.0e-7
    gyro_scale_sigma: 2.0e-4
    clock_sigma: 0.0

    # The booster sways in the wind, and its last seconds are a steady descent that is not rest.
    rest_accel_threshold: 0.3
    rest_velocity_sigma: 0.05
    rest_max_speed: 0.5

    # The commercial lidar.
    lidar_position: [0.160, -3.13, -1.22]
    lidar_beams: [-0.2998, -0.3996, -0.8663,
                  0.0810, -0.4900, -0.8680,
                  0.1178, -0.7326, -0.6703,
                  0.4192, -0.2778, -0.8643]
    range_sigma: 1.0
    doppler_sigma: 0.7
    doppler_bias_sigma: 0.5
    # The engine's plume and the dust it raises mislead a beam for many scans in a row.
    lidar_correlation_time: 0.5
    # Its speeds stick at about -45 and +28 m/s, give or take 3, and its ranges then turn false.
    doppler_limits: [-42.0, 25.0]
    ground_altitude: [1106.5]
    ground_slope: 0.01
