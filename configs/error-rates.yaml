# Uncoded error rates. The X channel carries 1.5 symbols per slot, and TDMA carries one.
snr_db: 0:10:60
trials: 200000
modulation: [qpsk, 64qam]
curves:
  - {scheme: tdma, users: 3}
  - {scheme: x-of, users: 3, decoder: [zf, mmse]}
