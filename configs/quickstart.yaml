# The paper's six schemes, at small sizes where their DoF differ.
snr_db: 0:10:120
trials: 4000
seed: 1
curves:
  - {scheme: ic-fd, users: 3}
  - {scheme: ic-of, users: 4}
  - {scheme: ic-sf, users: 5}
  - {scheme: x-fd, users: 3}
  - {scheme: x-of, users: 3}
  - {scheme: x-sf, users: 3}
