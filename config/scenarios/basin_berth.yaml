# berth.yaml behind a laboratory's 10 Hz filter and 20 Hz allocator.
# The slow loop needs a roomier berth.
extends: berth.yaml
target: {north: [10.85, 11.15], east: [5.35, 5.65], heading_deg: [-6, 6]}

loop:
  rate: 20
  delay: 0.2
  noise: {position: 0.001, heading: 0.001, velocity: 0.005, yaw_rate: 0.005}

# Only the simulator reads this: a stand-in for the vessel and its motion capture.
simulation:
  plant: six_dof
  motion_capture:
    {rate: 50, delay: 0.01, filter_rate: 10, position_noise: 0.0001, heading_noise: 0.0001}
