# Two schemes for the 2 x 2 X channel with delayed CSIT, of 8/7 and 6/5 DoF.
snr_db: 0:10:140
trials: 2000
curves:
  - {scheme: "retrospective.py:retrospective", decoder: [zf, joint]}
  - {scheme: x-delayed, users: 2, decoder: [zf, joint]}
