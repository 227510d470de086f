format: 1
vessel: boat.yaml
footprint: point
workspace: {north: [4, 8], east: [1, 4]}
obstacles:
  - {north: [4, 4.3], east: [1, 1.5]}
  - polygon: [[4, 3.5], [4.4, 4], [4, 4]]
  - circle: {north: 5, east: 3.9, radius: 0.1}
berths:
  quay: {north: [6.4, 7.8], east: [1.8, 3.2], heading_deg: [-40, 40]}
  anchorage: {north: [4.8, 6.2], east: [1.5, 3]}
target: quay
start: {north: 5.6, east: 2.5, heading_deg: 10}
disturbance: {current: [0.001, 0.001, 0.001], wind: [0.3, 0.3, 0.15]}
planner:
  period: 2
  surge: [-0.1, 0.2]
  sway: [-0.1, 0.1]
  yaw_rate: [-0.1, 0.1]
  inputs: [4, 3, 5]
  cells: [32, 24, 48]
loop:
  rate: 20
  delay: 0.05
  noise: {position: 0.0005, heading: 0.0005, velocity: 0.002, yaw_rate: 0.002}
  model_error: 0.02
