# A made-up harbour, with a quay that runs at 35 degrees.
vessel: boat.yaml
origin: {latitude: 63.48, longitude: 10.35}
chart: chart.geojson
workspace: {north: [0, 40], east: [0, 35]}

start: {latitude: 63.480045, longitude: 10.350321, heading_deg: 0}
target:
  latitude: 63.4802422
  longitude: 10.3504815
  heading_deg: 35
  tolerance: {along: 0.8, across: 0.5, heading_deg: 5}
stay: true

weather: {current: 0.1, wind: 3}
loop:
  rate: 20
  delay: [0.03, 0.05]
  noise: {position: 0.02, heading: 0.003, velocity: 0.02, yaw_rate: 0.002}
  model_error: {mass: 0.05, damping: 0.2, thrust: 0.1}
