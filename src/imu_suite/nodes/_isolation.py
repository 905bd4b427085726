"""Keeps the demo, the tests and the benchmarks apart from any real robot."""

import os
from pathlib import Path

# Fast DDS 3 reads the first, and earlier versions the second.
PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
# Above 101 a domain's ports collide with the kernel's own; robots tend to use the low ones.
_DOMAINS = range(30, 100)


def isolate() -> int:
    """Before ROS starts: put this process and its children in a local domain, which is returned."""
    domain = _DOMAINS[os.getpid() % len(_DOMAINS)]
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(domain)
    for name in PROFILE_VARIABLES:
        os.environ[name] = str(Path(__file__).with_name("quick_discovery.xml"))
    return domain
