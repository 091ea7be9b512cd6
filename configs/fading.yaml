# Other fading laws move the curve and leave its slope. Each is held against its own TDMA.
snr_db: 0:10:120
curves:
  - scheme: ic-of
    users: 4
    fading:
      - rayleigh
      - {kind: rician, k_db: 10}
      - {kind: nakagami, m: 3}
      - {correlation: 0.99}
      - {cross_gain_db: -20}
