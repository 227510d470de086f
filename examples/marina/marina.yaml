vessel: boat.yaml
map: map.yaml
obstacles:
  - circle: {north: 3.9, east: 2.2, radius: 0.15}  # a buoy that is not on the map

berths:
  quay: {north: [3.9, 4.1], east: [7.35, 7.5], heading_deg: [-5, 5]}
  jetty: {north: [1.2, 1.4], east: [3.2, 3.35], heading_deg: [175, -175]}
target: quay
stay: true
start: {north: 1.2, east: 1.2, heading_deg: 0}

disturbance:
  current: [0.005, 0.005, 0.002]
  wind: [0.1, 0.1, 0.02]
