# C/S Enterprise I in the NTNU Marine Cybernetics Laboratory, thruster by thruster, for a
# controller of the vessel `enterprise`. Copy this file and edit it. Stop the laboratory's
# allocator, and launch with the namespace `enterprise`.
/**:
  ros__parameters:
    controller: controller.npz
    # The frame `world` does not say which way z points. State ned or enu.
    world_frame: ""
    # From the tracked point to the body origin: metres forward, starboard and down.
    offset: [0.0, 0.0, 0.0]

    # The filter keeps predicting when motion capture is lost, so the raw poses are watched too.
    measurement_topic: measurement/odom
    measurement_type: odometry
    witness_topic: measurement/pose
    witness_type: pose_with_covariance

    output: thrusters
    output_topic: thruster/{name}/command
    output_frame: ned
    drivers: mclab
    thrusters:
      # These drivers clamp a command to the unit's limit and rescale it themselves.
      port: {message: wrench, scale: 1.0}
      starboard: {message: wrench, scale: 1.0}
      # Its driver reads force.x alone, as thrust to starboard.
      tunnel: {message: axial, scale: 1.0}
