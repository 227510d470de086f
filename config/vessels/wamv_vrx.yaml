# wamv.yaml with its thrusters, which are those of VRX's wamv_x_thrusters.xacro (osrf/vrx). They
# are held at their mounting angles. Each can give 2353 N, so the force limit is a choice.
mass: [[289, 0, 0], [0, 289, 0], [0, 0, 840]]
damping: [[100, 0, 0], [0, 100, 0], [0, 0, 800]]
drag: {X|u|u: -150, Y|v|v: -100, N|r|r: -800}
coriolis: full
hull: {length: 4.9, beam: 2.4}

# Assumed.
windage: {frontal_area: 1.2, lateral_area: 2.0}
force_limit: [220, 220, 450]
thrust_lag: [0.2, 0.3]

thrusters:
  - {name: left_rear, type: fixed, position: [-2.3738, -1.0271], limit: 2353, angle_deg: -45}
  - {name: right_rear, type: fixed, position: [-2.3738, 1.0271], limit: 2353, angle_deg: 45}
  - {name: left_front, type: fixed, position: [1.6, -0.7], limit: 2353, angle_deg: 45}
  - {name: right_front, type: fixed, position: [1.6, 0.7], limit: 2353, angle_deg: -45}
