"""`python -m imu_suite` is the imu-suite command."""

import sys

from imu_suite.cli.main import main

sys.exit(main())
