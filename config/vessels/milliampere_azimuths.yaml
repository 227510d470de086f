# milliAmpere 1 on its two azimuths, which must slew. The rest is as in milliampere.yaml.
mass: [[2389.657, 0, 0], [0, 2533.911, 62.386], [0, 28.141, 5068.91]]
damping: [[27.632, 0, 0], [0, 52.947, -24.732], [0, -3.524, 122.86]]
drag:
  X|u|u: -110.064
  Xuuu: -13.965
  Y|v|v: -116.486
  Y|r|v: -1540.383
  Yvvv: -24.313
  Y|v|r: 572.141
  Y|r|r: -115.457
  N|v|v: -0.832
  N|r|v: 336.827
  N|v|r: -121.957
  N|r|r: -874.428
coriolis: full

# Assumed.
hull: {length: 5, beam: 2.8}
windage: {frontal_area: 2.9, lateral_area: 8.6}
thrust_lag: [0.3, 0.5]

# Assumed: the units do not reverse. The force limit is derived from them.
thrusters:
  - {name: fore, type: azimuth, position: [1.8, 0], limit: [0, 500], slew_rate: 0.6}
  - {name: aft, type: azimuth, position: [-1.8, 0], limit: [0, 500], slew_rate: 0.6}
