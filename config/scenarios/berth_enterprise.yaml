# C/S Enterprise I finds one of two berths behind a hooked breakwater.
# The harbour and the weather are made up, to suit thrusters of 1 N.
format: 1
vessel: ../vessels/enterprise.yaml

workspace: {north: [0, 9], east: [0, 5]}
obstacles:
  - {polygon: [[3.2, 0], [3.5, 0], [3.5, 2.2], [4.6, 2.2], [4.6, 2.5], [3.2, 2.5]]}
  - {north: [8.6, 9], east: [0, 5]}
  - {north: [4.5, 8.6], east: [0, 0.3]}
berths:
  north_quay: {north: [8.31, 8.43], east: [2.94, 3.06], heading_deg: [87, 93]}
  west_quay: {north: [6.44, 6.56], east: [0.47, 0.59], heading_deg: [177, -177]}
target: west_quay
stay: true
start: {north: 1.3, east: 1.3, heading_deg: 60}

disturbance:
  current: [0.002, 0.002, 0.001]
  wind: [0.015, 0.015, 0.004]
