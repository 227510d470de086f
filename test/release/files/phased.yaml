vessel: psv_1_30
workspace: {north: [0, 5], east: [0, 2.6]}
target: {north: [3.1, 3.3], east: [2.0, 2.2], heading_deg: [-4, 4]}
stay: true
start: {north: 1.9, east: 1.3, heading_deg: 5}
disturbance: {current: [0.005, 0.005, 0.002], wind: [0.2, 0.2, 0.05]}
