<?xml version="1.0" encoding="UTF-8"?>
<!-- On loopback, Fast DDS often lets a new process wait for its peer's next announcement, which
     comes every 3 s. The tests' probe and the benchmark's load announce themselves more often. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="quick_discovery" is_default_profile="true">
    <rtps><builtin><discovery_config>
      <leaseAnnouncement><sec>0</sec><nanosec>200000000</nanosec></leaseAnnouncement>
    </discovery_config></builtin></rtps>
  </participant>
</profiles>
