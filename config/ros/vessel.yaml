# A vessel with odometry on `odom` that takes a body force on `force`. Copy this file and edit
# it; docs/ros.md lists every parameter.
/**:
  ros__parameters:
    controller: controller.npz
    # State it: ned (z down, bodies forward-starboard-down) or enu (z up, forward-left-up).
    world_frame: ""
    # From the tracked point to the body origin: metres forward, starboard and down.
    offset: [0.0, 0.0, 0.0]

    measurement_topic: odom
    measurement_type: odometry

    output: wrench_stamped
    output_topic: force
