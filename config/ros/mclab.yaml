# The NTNU Marine Cybernetics Laboratory (NTNU-MCS/cybership_software_suite). Copy this file
# and edit it; launch with the vessel's namespace: voyager, enterprise or drillship.
# It sends a body force; mclab_enterprise.yaml and mclab_drillship.yaml drive each thruster.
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

    # An input of the force multiplexer: choose it with force_mux/add and force_mux/select.
    output: wrench
    output_topic: control/force/command/docking
    output_frame: ned
    # The laboratory's allocator passes the force on from a 20 Hz timer.
    output_delay: 0.05
    drivers: mclab
