# A short run for tests in real time: a 6-DOF vessel behind a 10 Hz filter, as in a laboratory.
vessel:
  mass: [[87.4, 0, 0], [0, 98.3, 2.48], [0, 2.48, 22.2]]
  damping: [[6.58, 0, 0], [0, 37.7, 2.66], [0, 2.66, 19.3]]
  hull: {length: 2.3, beam: 0.45}
  thrusters:
    - {name: port, type: azimuth, position: [-1.0, -0.15], limit: 60}
    - {name: starboard, type: azimuth, position: [-1.0, 0.15], limit: 60}
    - {name: tunnel, type: tunnel, position: [0.9, 0], limit: 50}
footprint: point
workspace: {north: [0, 8], east: [0, 5]}
target: {north: [6.4, 7.8], east: [1.8, 3.2], heading_deg: [-40, 40]}
berths:
  home: {north: [0.8, 2.2], east: [1.8, 3.2], heading_deg: [-40, 40]}
start: {north: 5.6, east: 2.5, heading_deg: 10}
disturbance: {current: [0.001, 0.001, 0.001], wind: [0.3, 0.3, 0.15]}
planner:
  period: 2
  surge: [-0.1, 0.2]
  sway: [-0.1, 0.1]
  yaw_rate: [-0.1, 0.1]
  inputs: [4, 3, 5]
  cells: [64, 40, 48]
loop:
  rate: 20
  delay: 0.15
  noise: {position: 0.0005, heading: 0.0005, velocity: 0.005, yaw_rate: 0.005}
  model_error: 0
simulation:
  plant: six_dof
  thruster_lag: 0.02
  motion_capture: {rate: 50, delay: 0, filter_rate: 10, position_noise: 0.0001, heading_noise: 0.0001}
