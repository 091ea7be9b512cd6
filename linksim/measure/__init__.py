"""From a batch of trials to numbers: the decoders, and traces."""
