# berth.yaml the other way: off the quay, round the pier, and out to open water.
extends: berth.yaml
start: {north: 11.0, east: 5.625, heading_deg: 0}
target: {north: [1.5, 2.5], east: [2.5, 4], heading_deg: [160, -160]}
