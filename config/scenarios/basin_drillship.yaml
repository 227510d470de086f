# C/S Drillship lies alongside the wall of the laboratory's basin, on the real loop and on
# azimuths that cannot reverse. The berth and the disturbances are made up.
vessel: ../vessels/drillship_mclab.yaml
workspace: {north: [0, 10], east: [0, 6.45]}
target: {north: [5.8, 6.2], east: [5.3, 5.7], heading_deg: [-5, 5]}
stay: true
start: {north: 4, east: 3.8, heading_deg: 15}
disturbance: {current: [0.001, 0.001, 0.0005], wind: [0.02, 0.02, 0.01]}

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
