extends: convex.yaml
vessel: psv_1_30
force_limit: [150, 150, 80]
loop: {rate: 50, delay: null, noise: null, model_error: null}
planner: {period: 3, surge: [0, 0.12], sway: [-0.06, 0.06], yaw_rate: [-0.06, 0.06]}
funnel: {method: sos}
