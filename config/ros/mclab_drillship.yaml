# C/S Drillship in the NTNU Marine Cybernetics Laboratory, thruster by thruster, for a
# controller of the vessel `drillship_mclab`. Copy this file and edit it. Stop the laboratory's
# allocator, and launch with the namespace `drillship`.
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
      # An azimuth turns to the command's direction and runs at its size, of which 1 is full speed.
      # Assumed: that gives 1.5 N, and less in proportion. Put a measured `curve` in its place.
      bow_center: {message: wrench, scale: 0.6667}
      bow_port: {message: wrench, scale: 0.6667}
      bow_starboard: {message: wrench, scale: 0.6667}
      stern_center: {message: wrench, scale: 0.6667}
      stern_port: {message: wrench, scale: 0.6667}
      stern_starboard: {message: wrench, scale: 0.6667}
