<?xml version="1.0"?>
<package format="3">
  <name>imu_suite</name>
  <version>0.1.0</version>
  <description>From a cheap IMU on the I2C wire to answers people can trust</description>
  <maintainer email="maintainers@imu-suite.example">imu_suite maintainers</maintainer>
  <license>Apache-2.0</license>
  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
