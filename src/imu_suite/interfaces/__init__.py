"""Each node's parameters and topics, declared without ROS. Private as Python."""
