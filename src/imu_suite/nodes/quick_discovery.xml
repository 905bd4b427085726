<?xml version="1.0" encoding="UTF-8"?>
<!-- On localhost a newcomer often misses Fast DDS's greeting, and waits for the next announcement.
     Those come every 3 s by default. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="quick_discovery" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <leaseAnnouncement>
            <sec>0</sec>
            <nanosec>200000000</nanosec>
          </leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
</profiles>
