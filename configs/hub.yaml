# A scheme of one's own: the function `hub` of hub.py, beside the general scheme of the same DoF.
snr_db: 0:10:120
trials: 4000
curves:
  - scheme: hub.py:hub
    label: hub, 17 slots
  - scheme: x-fd
    users: 3
    label: x-fd, 51 slots
