# CyberShip II rounds a moored buoy and lies alongside a quay, 10 cm off it.
# The harbour and the weather are made up, to suit thrusters of 2 N.
format: 1
vessel: ../vessels/cybership_2.yaml

workspace: {north: [0, 9], east: [0, 5]}
obstacles:
  - {circle: {north: 3.6, east: 2.4, radius: 0.35}}
  - {north: [5, 9], east: [4.6, 5]}
target: {north: [6.94, 7.06], east: [4.295, 4.415], heading_deg: [-3, 3]}
stay: true
start: {north: 1.4, east: 1.4, heading_deg: 30}

disturbance:
  current: [0.002, 0.002, 0.001]
  wind: [0.03, 0.03, 0.01]
