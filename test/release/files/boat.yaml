mass: [[87.4, 0, 0], [0, 98.3, 2.48], [0, 2.48, 22.2]]
damping: [[6.58, 0, 0], [0, 37.7, 2.66], [0, 2.66, 19.3]]
coriolis: full
hull: {length: 1.0, beam: 0.3}
seakeeping: {displacement: 80}
thrusters:
  - {name: port, type: azimuth, position: [-1.0, -0.15], limit: 60}
  - {name: starboard, type: azimuth, position: [-1.0, 0.15], limit: 60}
  - {name: tunnel, type: tunnel, position: [0.9, 0], limit: 50}
