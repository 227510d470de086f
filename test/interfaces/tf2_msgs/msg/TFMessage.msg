# Written for the tests, with the one field of the message that tf2 sends.
geometry_msgs/TransformStamped[] transforms
