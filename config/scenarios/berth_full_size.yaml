# berth.yaml at full size, by Froude scaling: a 69 m ship, 4.5 m off the quay.
extends: berth.yaml
scale: 30
