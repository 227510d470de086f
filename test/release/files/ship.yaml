/**:
  ros__parameters:
    controller: convex.npz
    world_frame: ned
    twist_frame: body
    offset: [0.1, 0, 0]
    measurement_topic: measurement/odom
    measurement_type: odometry
    witness_topic: measurement/pose
    witness_type: pose_with_covariance
    timeout: 30
    output: thrusters
    output_topic: thruster/{name}/command
    normalized: true
planner:
  ros__parameters:
    goal_tolerance: [0.5, 0.4]
tracker:
  ros__parameters:
    rate: 25
