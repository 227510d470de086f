# The WAM-V of the VRX simulator (osrf/vrx) with four thrusters in an X and its ground truth
# switched on, for a controller of the vessel `wamv_vrx`. Launch with the namespace `wamv`.
/**:
  ros__parameters:
    controller: controller.npz
    # Gazebo stamps by its own clock. Remove this line to rehearse against the stand-in.
    use_sim_time: true
    world_frame: enu
    measurement_topic: sensors/position/ground_truth_odometry
    measurement_type: odometry

    output: thrusters
    output_topic: thrusters/{name}/thrust
    drivers: vrx
    # Thrust is in newtons, and a joint angle of zero leaves the unit as it is mounted.
    thrusters:
      left_rear: {message: float64, angle_topic: "thrusters/{name}/pos", angle_zero_deg: -45}
      right_rear: {message: float64, angle_topic: "thrusters/{name}/pos", angle_zero_deg: 45}
      left_front: {message: float64, angle_topic: "thrusters/{name}/pos", angle_zero_deg: 45}
      right_front: {message: float64, angle_topic: "thrusters/{name}/pos", angle_zero_deg: -45}
