# Above what SNR do the better decoders beat TDMA? theorems.yaml has zero forcing at more sizes.
snr_db: ["-10:10:80", "100:20:200"]
decoder: [zf, mmse, joint]
precision: 0.1
curves:
  - {scheme: [ic-fd, ic-of, ic-sf], users: "3:6"}
  - {scheme: [x-fd, x-sf], users: "2:4"}
  - {scheme: x-of, users: "2:8"}
