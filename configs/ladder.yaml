# Every rung of side information, on the two smallest networks, with the best decoder.
snr_db: 0:5:100
trials: 4000
decoder: joint
curves:
  - {scheme: tdma, users: 3, label: "IC: none (TDMA)"}
  - {scheme: ic-delayed, users: 3, label: "IC: delayed CSIT"}
  - {scheme: ic-fd, users: 3, label: "IC: full duplex"}
  - {scheme: ic-of, users: 3, label: "IC: output feedback"}
  - {scheme: ic-sf, users: 3, label: "IC: Shannon feedback"}
  - {scheme: ic-aligned, users: 3, label: "IC: current CSIT"}
  - {scheme: tdma, users: 2, label: "X: none (TDMA)"}
  - {scheme: x-delayed, users: 2, label: "X: delayed CSIT"}
  - {scheme: x-fd, users: 2, label: "X: full duplex"}
  - {scheme: x-of, users: 2, label: "X: output feedback"}
  - {scheme: x-sf, users: 2, label: "X: Shannon feedback"}
  - {scheme: x-full-csit, users: 2, label: "X: current CSIT"}
