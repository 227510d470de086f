"""Reading and writing rosbag2 with no ROS installed. A damaged bag is read as far as it goes."""
