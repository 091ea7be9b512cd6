# At low SNR, several senders beat TDMA just by spending more power. Sharing P takes that away.
snr_db: -10:5:40
decoder: joint
curves:
  - scheme: [ic-of, x-of]
    users: 3
    power: [per-transmitter, total]
