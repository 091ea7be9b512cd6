# Zero-forcing beams from two antennas. CSIT errors of exponent a leave a times the slope.
snr_db: 0:10:120
trials: 4000
curves:
  - {scheme: "beams.py:beams", users: 2}
  - {scheme: "beams.py:beams", users: 2, csit: {exponent: [0.25, 0.5, 1]}}
