# The NTNU Marine Cybernetics Laboratory (NTNU-MCS/cybership_software_suite). Copy this file
# and edit it; launch with the vessel's namespace: voyager, enterprise or drillship.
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

    # To drive each thruster instead, stop the laboratory's allocator, give the thrusters the
    # laboratory's names in the vessel file, and replace the two lines above:
    # output: thrusters
    # output_topic: thruster/{name}/command
    # normalized: true
