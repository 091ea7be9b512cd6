"""What the air and the side links are like: fading laws, links, modulations and yardsticks."""
