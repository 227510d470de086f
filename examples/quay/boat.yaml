# A made-up 4.5 m workboat. SI units; axes are surge, sway, yaw.
mass: [[650, 0, 0], [0, 850, 20], [0, 20, 1100]]
damping: [[40, 0, 0], [0, 120, 10], [0, 10, 250]]
drag: {X|u|u: -70, Y|v|v: -300, N|r|r: -500}
thrust_lag: [0.2, 0.3]
windage: {frontal_area: 1.8, lateral_area: 3.5}
hull:
  polygon: [[2.25, 0], [1.2, 0.9], [-2.25, 0.9], [-2.25, -0.9], [1.2, -0.9]]
force_limit: [350, 300, 450]
