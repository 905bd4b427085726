"""`python -m imu_suite.nodes NODE...` is chain_node, wherever the executables were installed."""

import sys

from imu_suite.nodes.main import chain_node

sys.exit(chain_node())
