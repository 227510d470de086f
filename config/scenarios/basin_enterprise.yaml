# C/S Enterprise I lies alongside the wall of the laboratory's basin, on the real loop.
# The berth and the disturbances are made up.
vessel: ../vessels/enterprise.yaml
workspace: {north: [0, 8], east: [0, 6.45]}
target: {north: [4.85, 5.15], east: [5.7, 6.0], heading_deg: [-6, 6]}
stay: true
start: {north: 3.2, east: 4.4, heading_deg: 25}
disturbance: {current: [0.001, 0.001, 0.0005], wind: [0.01, 0.01, 0.003]}

# The 10 Hz filter, the network, and the laboratory's allocator if it is used.
loop:
  rate: 10
  delay: 0.2
  noise: {position: 0.001, heading: 0.001, velocity: 0.002, yaw_rate: 0.002}

# Only the simulator reads this: a stand-in for the vessel and its motion capture.
simulation:
  plant: six_dof
  motion_capture:
    {rate: 50, delay: 0.01, filter_rate: 10, position_noise: 0.00003, heading_noise: 0.00003}
