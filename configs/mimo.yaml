# Antennas and parameters: `joint` gives the ergodic capacity, and `zf` has the same slope.
snr_db: 0:10:60
trials: 4000
curves:
  - scheme: mimo.py:mimo
    parameters: {antennas: [2, 4]}
    decoder: [zf, joint]
