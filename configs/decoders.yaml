# How much of the loss is the decoder's? ls lies on zf, as this scheme has no spare equation.
snr_db: 0:10:120
trials: 200
curves:
  - scheme: ic-sf
    users: 5
    decoder: [zf, ls, mmse, joint]
