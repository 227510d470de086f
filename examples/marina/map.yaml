# A made-up marina in Nav2's map format: white is water, black is shore, grey is unknown.
image: map.png
mode: trinary
resolution: 0.05
origin: [-0.5, -0.5, 0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.25
