"""The tests behind `hier-docking check`: listening, and pulsing the thrusters. None needs ROS."""
