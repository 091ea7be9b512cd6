# The full-duplex links. Self-interference grows with P, so it puts a ceiling on the rate.
snr_db: 0:10:120
curves:
  - {scheme: ic-fd, users: 3}
  - {scheme: ic-fd, users: 3, duplex: {gain_db: [20, -20]}}
  - {scheme: ic-fd, users: 3, duplex: {exponent: 0.5}}
  - {scheme: ic-fd, users: 3, duplex: {self_interference_db: [-80, -50]}}
