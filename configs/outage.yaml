# The ladder of the 2 x 2 X channel under a delay limit, where a codeword sees one channel draw.
snr_db: 0:5:60
trials: 100000
decoder: joint
outage: true
users: 2
curves:
  - {scheme: tdma, label: none (TDMA)}
  - {scheme: "at_once.py:at_once", label: "none, 2 slots"}
  - {scheme: "at_once.py:at_once", label: "none, 6 slots", parameters: {rounds: 3}}
  - {scheme: x-delayed, label: delayed CSIT}
  - {scheme: x-fd, label: full duplex}
  - {scheme: x-of, label: output feedback}
  - {scheme: x-sf, label: Shannon feedback}
  - {scheme: x-full-csit, label: current CSIT}
