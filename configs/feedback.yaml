# Noisy feedback. The exponent of the feedback link's SNR scales the DoF; its gain shifts the curve.
snr_db: 0:10:120
curves:
  - {scheme: x-of, users: 3, label: "x-of K=3, noiseless feedback"}
  - {scheme: x-of, users: 3, feedback: {gain_db: 10, exponent: [1, 0.5, 0]}}
