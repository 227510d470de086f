"""Between a body force and the numbers on a vessel's command topics. Nothing here needs ROS."""
