# From what SNR does each decoder break even? theorems.yaml has zero forcing at the larger sizes.
snr_db: ["-10:10:80", "100:20:200"]
decoder: [mmse, joint]
curves:
  - {scheme: [ic-fd, ic-of, ic-sf, ic-delayed], users: 3, trials: 8000}
  - {scheme: [ic-fd, ic-of, ic-sf], users: 4, trials: 8000}
  - {scheme: [ic-fd, ic-of, ic-sf], users: "5:6", trials: 256}
  - {scheme: [x-fd, x-sf, x-delayed], users: "2:3", trials: 8000}
  - {scheme: [x-fd, x-sf, x-delayed, ic-delayed], users: 4, trials: 256}
  - {scheme: x-of, users: "2:8", trials: 8000}
  - {scheme: x-of, users: 16, trials: 1000}
  - {scheme: x-of, users: [32, 64], trials: 64}
  # A long schedule averages over its own slots, so a few trials will do.
  - {scheme: ic-of, users: "7:8", decoder: joint, trials: 16}
  - {scheme: [x-fd, x-sf], users: "5:6", decoder: joint, trials: 16}
  - {scheme: [ic-delayed, x-delayed], users: 5, decoder: joint, trials: 16}
  - {scheme: [ic-fd, ic-of, ic-sf, ic-delayed], users: "3:4", decoder: zf}
  - {scheme: [x-fd, x-sf, x-delayed], users: "2:4", decoder: zf}
  - {scheme: x-of, users: ["2:10", 16, 32, 64], decoder: zf}
