# The three kinds of side information on the X channel, and the broadcast bound on their DoF.
snr_db: 0:10:160
curves:
  - {scheme: [x-fd, x-of, x-sf, mat], users: 4}
