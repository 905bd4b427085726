# Parameters of table.launch.py. To change some, put them in a file of this form and give that as
# params_file:=FILE. `ros2 run imu_suite NODE --help` lists all of a node's parameters.

/**/mpu6050_node:
  ros__parameters:
    bus: 1                   # /dev/i2c-1, the header pins of a Raspberry Pi
    address: 0x68            # 0x69 with AD0 high
    accel_range: 8           # g
    gyro_range_dps: 500
    rate: 100.0              # Hz
    low_pass: 44             # Hz; keep it under half the rate
    frame_id: imu_link
    emulate_motion: table    # with emulate:=true: a slow sway that passes the tilt limit
    emulate_offsets: false   # the emulated chip stands for a calibrated one

/**/ahrs_node:
  ros__parameters:
    # A table may be turning from the start, and that must not be learnt as gyro bias.
    # The bias comes from calibration:=FILE instead.
    trust_first_rest: false

/**/tilt_node:
  ros__parameters:
    size: [0.1, 0.1, 0.1]          # m, the satellite's sides along its x, y and z
    pivot: [0.0, 0.0, 0.0]         # m, the centre of the bearing from the centre of the box
    max_drop: 0.01                 # m, how far a corner may go below the upright bottom face
    warning_time: 1.0              # s before contact
    mounting_deg: [0.0, 0.0, 0.0]  # roll, pitch and yaw of the sensor on the satellite
