"""Reading rosbag2 with no ROS installed, as far as a damaged bag goes."""
