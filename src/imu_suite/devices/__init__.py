"""The MPU6050, its emulator, and serial input."""
