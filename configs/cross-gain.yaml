# How weak the cross links must be for treating interference as noise to beat the feedback schemes.
snr_db: [20, 40, 60]
trials: 10000
decoder: joint
curves:
  - scheme: [tin, tdma, ic-fd, ic-of, ic-sf]
    users: 3
    fading: {cross_gain_db: "-40:2:0"}
