# The three kinds of side information on the interference channel. With 3 users they have the same
# DoF; with 6, both kinds of feedback are ahead of full duplex.
snr_db: 0:10:160
curves:
  - {scheme: [ic-fd, ic-of, ic-sf], users: 3}
  - {scheme: [ic-fd, ic-of, ic-sf], users: 6}
