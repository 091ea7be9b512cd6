# Do the six theorems hold under noise? Every K within the limits on slots and nodes.
# docs/performance.md has the time and memory that this takes.
snr_db: 0:20:240
curves:
  - {scheme: ic-fd, users: "3:10"}
  - {scheme: ic-of, users: "3:10"}
  # The heaviest schedules of all get only the points that a converged slope needs.
  - {scheme: ic-of, users: "11:12", snr_db: "200:20:240", trials: 8}
  - {scheme: ic-sf, users: "3:9"}
  - {scheme: x-fd, users: "2:8"}
  - {scheme: x-fd, users: "3:8", transmitters: 2}
  - {scheme: x-fd, users: "4:8", transmitters: 3}
  - {scheme: x-of, users: "2:16"}
  - {scheme: x-of, users: "17:64", snr_db: "200:20:240", trials: 16}
  - {scheme: x-sf, users: "2:8"}
  - {scheme: mat, users: "2:8"}
  - {scheme: x-delayed, users: "2:6"}
  - {scheme: ic-delayed, users: "3:6"}
  - {scheme: [x-delayed, ic-delayed], users: 7, snr_db: "200:20:240", trials: 8}
  - {scheme: x-full-csit, users: "2:8", transmitters: 2}
  - {scheme: x-full-csit, users: 2, transmitters: "3:8"}
  - {scheme: ic-aligned, users: 3, parameters: {extension: "1:4"}}
