# Above what SNR does each decoder beat TDMA? theorems.yaml has zero forcing at the larger sizes.
snr_db: ["-10:10:80", "100:20:200"]
decoder: [mmse, joint]
curves:
  - {scheme: [ic-fd, ic-of, ic-sf], users: "3:4", trials: 4000}
  - {scheme: [ic-fd, ic-of, ic-sf], users: "5:6", trials: 64}
  - {scheme: [x-fd, x-sf], users: "2:3", trials: 2000}
  - {scheme: [x-fd, x-sf], users: 4, trials: 200}
  - {scheme: x-of, users: "2:8", trials: 1000}
  - {scheme: [ic-fd, ic-of, ic-sf], users: "3:4", decoder: zf}
  - {scheme: [x-fd, x-sf], users: "2:4", decoder: zf}
  - {scheme: x-of, users: "2:10", decoder: zf}
