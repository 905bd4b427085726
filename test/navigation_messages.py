"""Fixes and lidar scans as real ROS messages."""

import struct

from sensor_msgs.msg import NavSatFix, PointCloud2, PointField


def fix_message(fix, frame="gps"):
    message = NavSatFix(latitude=fix[1], longitude=fix[2], altitude=fix[3])
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(fix.stamp_ns, 10**9)
    message.header.frame_id = frame
    message.status.status = 0
    message.position_covariance = list(map(float, fix.covariance))
    message.position_covariance_type = NavSatFix.COVARIANCE_TYPE_KNOWN
    return message


def cloud_message(scan, frame="lidar", order="<", code="f"):
    """With another field first, and velocity before range."""
    size, datatype = struct.calcsize(code), {"f": PointField.FLOAT32, "d": PointField.FLOAT64}[code]
    message = PointCloud2(height=1, width=len(scan.ranges), is_bigendian=order == ">")
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(scan.stamp_ns, 10**9)
    message.header.frame_id = frame
    message.fields = [
        PointField(name=name, offset=index * size, datatype=datatype, count=1)
        for index, name in enumerate(("intensity", "velocity", "range"))
    ]
    message.point_step, message.row_step = 3 * size, 3 * size * message.width
    points = zip(scan.speeds, scan.ranges, strict=True)
    message.data = b"".join(struct.pack(f"{order}3{code}", 9, *point) for point in points)
    return message
