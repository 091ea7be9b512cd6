# Three schemes from the literature that need more than a fixed schedule on fading links.
snr_db: "0:10:30"
decoder: joint
curves:
  - {scheme: "schalkwijk_kailath.py:schalkwijk_kailath", fading: awgn, label: Schalkwijk-Kailath}
  - scheme: "noisy_feedback.py:noisy_feedback"
    label: best linear scheme for noisy feedback
    fading: awgn
    power: average
    feedback: {gain_db: 10}
    tune: {share: [0, 1], angle: [-1.57, 1.57]}
  - {scheme: "blind_alignment.py:blind_alignment", label: blind alignment}
