# How good must the side links be? Each side link is gain_db above a main link of 40 dB.
snr_db: 40
trials: 20000
curves:
  - {scheme: [ic-fd, ic-of, ic-sf, x-fd, x-of, x-sf], users: 3}
  - scheme: [ic-of, ic-sf, x-of, x-sf]
    users: 3
    feedback: &qualities {gain_db: [-30, -20, -10, -5, 0, 5, 10, 20, 30]}
  - {scheme: [ic-fd, x-fd], users: 3, duplex: *qualities}
  - {scheme: [ic-fd, ic-sf, x-fd, x-sf], users: 3, csit: *qualities}
