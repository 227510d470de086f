# C/S Drillship passes a pier and lies alongside a quay, 15 cm off it.
# The harbour and the weather are made up, to suit 128 kg on thrusters of 1.5 N.
format: 1
vessel: ../vessels/drillship.yaml

workspace: {north: [0, 15], east: [0, 6.45]}
obstacles:
  - {north: [5.5, 6], east: [4.2, 6.45]}
  - {north: [8, 15], east: [0, 0.45]}
target: {north: [11.44, 11.56], east: [0.76, 0.88], heading_deg: [-3, 3]}
stay: true
start: {north: 2.4, east: 3.6, heading_deg: -20}

disturbance:
  current: [0.001, 0.001, 0.0005]
  wind: [0.03, 0.03, 0.02]
