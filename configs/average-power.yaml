# The paper limits the power of each slot. A limit on the mean lets idle transmitters save theirs.
snr_db: 0:5:100
trials: 20000
decoder: joint
curves:
  - scheme: [ic-fd, ic-of, ic-sf, x-fd, x-of, x-sf]
    users: 3
    power: [per-transmitter, average]
