# Is the width that is best for DoF also best at 30 or 60 dB?
snr_db: 0:30:240
curves:
  - {scheme: [ic-of, ic-sf], users: [5, 6], width: [2, 3]}
  - {scheme: [ic-of, ic-sf], users: [7, 8], width: [2, 3, 4], trials: 64}
  - {scheme: [ic-of, ic-sf], users: 5, width: [2, 3], decoder: joint, trials: 200}
