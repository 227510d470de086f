<?xml version="1.0"?>
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>The part of tf2_msgs that the tests of hier_docking need.</description>
  <maintainer email="maintainers@hier-docking.invalid">The hier_docking maintainers</maintainer>
  <license>Apache-2.0</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
