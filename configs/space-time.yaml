# Decoding across sends: two antennas and three users, at 2 DoF.
snr_db: 0:10:100
trials: 4000
curves:
  - {scheme: "space_time.py:space_time", users: 3, decoder: [zf, mmse, joint]}
